"""From a box of parts to a reading in the journal, as docs/first-mote.md tells it."""

import pytest

from sunmote.wire import frames
from tests.board.rig import guide

long = pytest.mark.long
PATIENCE_SLOTS = 15


def await_reading(rig, gateway, pico, slot_s):
    pico.temperature_c = 12.5
    readings = rig.run_until(
        lambda: rig.readings(pico.name), PATIENCE_SLOTS * slot_s, every_s=slot_s
    )
    # One step of the ADC is half a degree.
    assert (readings[0]["sensor"], readings[0]["value"]) == ("chip_c", pytest.approx(12.5, abs=0.5))
    assert f"{pico.name} is online" in gateway.stdout + gateway.stderr
    assert "Traceback" not in gateway.stderr + pico.probes.text
    assert "watchdog" not in [start.cause for start in pico.probes.starts]


def follow_the_guide(rig, modem, delay_ms=0, ftdi=False, **keys):
    sink = rig.sink(modem=modem, delay_ms=delay_ms, ftdi=ftdi)
    pico = rig.pico("hedge", modem, delay_ms=delay_ms, ppm=30)
    rig.join(sink, pico)
    guide.describe_site(rig, sink, modem, **keys)
    guide.add_mote(rig, pico)
    gateway = guide.run_gateway(rig)
    await_reading(rig, gateway, pico, keys.get("slot_s", 60))
    assert rig.stop(gateway).returncode == 0


@pytest.mark.parametrize(
    ("modem", "delay_ms"),
    [
        ("rylr998", 0),
        pytest.param("rylr998", 9, marks=long),
        pytest.param("rylr998", 25, marks=long),
        pytest.param("xbee3", 0, marks=long),
        pytest.param("xbee3", 9, marks=long),
        ("xbee3", 25),
    ],
)
def test_a_reading_arrives_whatever_the_modems_delay(rig, modem, delay_ms):
    follow_the_guide(rig, modem, delay_ms)


@pytest.mark.parametrize(
    ("modem", "delay_ms"),
    [
        pytest.param("rylr998", 0, marks=long),
        pytest.param("rylr998", 9, marks=long),
        ("rylr998", 25),
        *(pytest.param("xbee3", delay_ms, marks=long) for delay_ms in (0, 9, 25)),
    ],
)
def test_a_reading_arrives_with_short_slots(rig, modem, delay_ms):
    follow_the_guide(rig, modem, delay_ms, slot_s=15)


@pytest.mark.parametrize(
    ("modem", "delay_ms"),
    [
        ("rylr998", 0),
        pytest.param("rylr998", 25, marks=long),
        pytest.param("xbee3", 0, marks=long),
        pytest.param("xbee3", 25, marks=long),
    ],
)
def test_a_reading_arrives_through_an_ftdi_adapter(rig, modem, delay_ms):
    follow_the_guide(rig, modem, delay_ms, ftdi=True, slot_s=15)


@pytest.mark.parametrize(
    ("modem", "delays_ms"),
    [
        ("rylr998", (9, 25, 0)),
        pytest.param("rylr998", (0, 0, 0), marks=long),
        pytest.param("rylr998", (25, 25, 25), marks=long),
        pytest.param("xbee3", (0, 0, 0), marks=long),
        pytest.param("xbee3", (25, 0, 9), marks=long),
    ],
    ids=str,
)
def test_a_pico_relays_for_another(rig, modem, delays_ms):
    sink = rig.sink(modem=modem, delay_ms=delays_ms[0])
    near = rig.pico("hedge", modem, delay_ms=delays_ms[1], ppm=30)
    far = rig.pico("gate", modem, delay_ms=delays_ms[2], ppm=-30)
    rig.join(sink, near, far)
    guide.describe_site(rig, sink, modem, slot_s=15)
    for pico in near, far:
        guide.add_mote(rig, pico)
    for pico in near, far:  # They are carried out, and run from their batteries.
        pico.usb.unplug()
    gateway = guide.run_gateway(rig)
    rig.run(5)
    for pico in near, far:
        pico.power_on()
        await_reading(rig, gateway, pico, 15)
    upward = [burst for burst in rig.air.bursts() if burst.kind == frames.UP and burst.reply]
    ways = {(burst.sender, burst.reply.sender) for burst in upward}
    assert ways == {("gate", "hedge"), ("hedge", "gw")}
