"""A relay with every table full, and a mote behind it, slot after slot, on air without loss."""

from pathlib import Path
from statistics import mean

import pytest

from sunmote.wire import frames
from tests.board.rig import guide

SLOT_S = 15
long = pytest.mark.long


@pytest.mark.timeout(3600)
@pytest.mark.parametrize(
    ("modem", "delays_ms", "slots"),
    [
        ("xbee3", (9, 25, 0), 40),
        pytest.param("rylr998", (0, 0, 0), 500, marks=long),
        pytest.param("rylr998", (25, 25, 25), 500, marks=long),
        pytest.param("xbee3", (9, 25, 0), 500, marks=long),
    ],
    ids=str,
)
def test_bursts_get_their_replies_and_the_heap_stays_free(rig, modem, delays_ms, slots):
    sink = rig.sink(modem=modem, delay_ms=delays_ms[0], ftdi=True)
    relay = rig.pico("hedge", modem, delay_ms=delays_ms[1], ppm=30)
    far = rig.pico("gate", modem, delay_ms=delays_ms[2], ppm=-30)
    rig.join(sink, relay, far)
    guide.describe_site(rig, sink, modem, slot_s=SLOT_S)
    for pico in relay, far:
        guide.add_mote(rig, pico)
        pico.usb.unplug()
        pico.power_off()
    relay.flash.put({"my_sensors.py": Path(__file__).with_name("full_tables.py").read_text()})
    guide.run_gateway(rig)
    for pico in relay, far:
        pico.power_on()
        rig.run_until(lambda: rig.readings(pico.name), 20 * SLOT_S, every_s=SLOT_S)  # noqa: B023
    began_s, starts = rig.now_s, len(relay.probes.starts)
    rig.run(slots * SLOT_S)

    bursts = [burst for burst in rig.air.bursts() if burst.at_s > began_s]
    upward = [burst for burst in bursts if burst.reply_was_taken is not None]
    answered = sum(burst.reply_was_taken for burst in upward)
    print(f"{answered} of {len(upward)} bursts got their reply")
    assert len(upward) > 1.5 * slots
    assert answered >= 0.99 * len(upward)
    assert {burst.sender for burst in upward if burst.kind == frames.UP} == {"hedge", "gate"}
    assert len(relay.probes.starts) == starts

    if rig.micropython.symbols:  # A UF2 does not tell where its heap is.
        assert "tables: 24 256 40 24 16" in relay.probes.text
        free = [each.free_bytes for each in relay.probes.collections if each.at_s > began_s]
        quarters = [mean(free[len(free) * n // 4 : len(free) * (n + 1) // 4]) for n in range(4)]
        print(f"free heap: {min(free)} at the least, and by quarters {quarters}")
        assert min(free) >= 60 * 1024
        assert quarters[3] > quarters[1] - 1024
