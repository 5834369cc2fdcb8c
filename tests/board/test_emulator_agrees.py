"""`sunmesh emulate` charges a mote the time that the real port takes for the same site."""

from dataclasses import dataclass

import pytest

from sunmesh.emulation.timing import Timing
from tests.board.rig import guide
from tests.emulation.fields import emulation

SLOT_S, RATE = 15, 12
SETTLING_SLOTS, SLOTS = 72, 48  # Until a mote stops beaconing eagerly; one cycle of its surveys.


@dataclass
class Slot:
    """The means of a mote."""

    awake_ms: float
    collections: float
    collecting_ms: float


def on_the_rig(rig, picos):
    guide.run_gateway(rig)
    for pico in picos:
        pico.power_on()
        rig.run_until(lambda: rig.readings(pico.name), 20 * SLOT_S, every_s=SLOT_S)  # noqa: B023
    rig.run(SETTLING_SLOTS * SLOT_S)
    began_s, probes = rig.now_s, picos[0].probes
    rig.run(SLOTS * SLOT_S)
    collections = [each.duration_s for each in probes.collections if each.at_s > began_s]
    totals = 1000 * probes.awake_s(began_s), len(collections), 1000 * sum(collections)
    return Slot(*(total / SLOTS for total in totals))


def emulated(site_text, timing=None):
    running = emulation(site_text, loss=0)
    board, slots = running.field.boards["hedge"], 10 * SLOTS
    board.timing = timing or board.timing

    def totals():
        awake_ms = board.listened_ms + board.sent_ms + board.busy_ms
        return awake_ms, board.collections, board.collections * board.timing.collection_ms

    running.run(20 + SETTLING_SLOTS)
    before = totals()
    running.run(slots)
    return Slot(*((now - was) / slots for was, now in zip(before, totals(), strict=True)))


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("modem", "motes"),
    [
        ("xbee3", ["hedge"]),
        pytest.param("xbee3", ["hedge", "gate"], marks=pytest.mark.long),
        pytest.param("rylr998", ["hedge", "gate"], marks=pytest.mark.long),
    ],
    ids=str,
)
def test_an_emulated_mote_is_awake_as_long_as_a_real_one(rig, modem, motes):
    sink, picos = rig.sink(modem=modem), [rig.pico(name, modem) for name in motes]
    rig.join(sink, *picos)
    radio = {"report_slots": 12, "reading_bytes": 3}
    guide.describe_site(rig, sink, modem, radio, slot_s=SLOT_S)
    for pico in picos:
        guide.add_mote(rig, pico)
        pico.usb.unplug()
        pico.power_off()
    site_file = rig.folder / "site.toml"
    flows = [f'{{ source = "{name}", max_rate = {RATE} }}' for name in motes]
    links = list(map(list, zip(["gw", *motes], motes, strict=False)))
    text = f"links = {links}\nflows = [{', '.join(flows)}]\n{site_file.read_text()}"
    site_file.write_text(text)
    text = text.replace("[defaults]", "[defaults]\ninitial_j = 20000\npanel_cm2 = 50")

    real, model, instant = on_the_rig(rig, picos), emulated(text), emulated(text, Timing())
    print(real, model, instant, sep="\n")
    # The radio's own time is the same in all three, so what is held together is the rest.
    assert 0.95 < (model.awake_ms - instant.awake_ms) / (real.awake_ms - instant.awake_ms) < 1.3
    if rig.micropython.symbols:
        assert model.collections == pytest.approx(real.collections, rel=0.15)
        assert model.collecting_ms > 0.9 * real.collecting_ms
