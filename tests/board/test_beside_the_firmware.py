"""What shares a board or the air with today's firmware: an owner's code, and the first release."""

import pytest

from tests.board.rig import guide
from tests.released import FIRST_RELEASE

SLOT_S = 15
# Whatever an owner opens while the file loads has its rate from the clocks as they are then.
CLOCKS = """
from machine import freq, mem32
from sunmote.sensors import sensor

def clocks():
    peripherals, adc = mem32[0x40008048], mem32[0x40008060]
    return freq(), peripherals, adc

at_first = clocks()

@sensor(decimals=0)
def clocks_are_unchanged():
    return int(clocks() == at_first)
"""


@pytest.mark.parametrize("is_on_usb", [False, pytest.param(True, marks=pytest.mark.long)])
def test_no_sleep_moves_the_clocks_under_an_owners_peripherals(rig, is_on_usb):
    sink, pico = rig.sink(), rig.pico("hedge")
    rig.join(sink, pico)
    guide.describe_site(rig, sink, slot_s=SLOT_S)
    (rig.folder / "sensors.py").write_text(CLOCKS)
    guide.add_mote(rig, pico)
    if not is_on_usb:
        pico.usb.unplug()
    pico.power_on()
    guide.run_gateway(rig)
    readings = rig.run_until(lambda: rig.readings("hedge"), 15 * SLOT_S, every_s=SLOT_S)
    assert {reading["value"] for reading in readings} == {1}


@pytest.mark.parametrize("old", ["hedge", pytest.param("gate", marks=pytest.mark.long)])
def test_a_mote_of_the_first_release_relays_for_a_new_one_and_sends_through_one(rig, old):
    sink, picos = rig.sink(), [rig.pico("hedge", ppm=30), rig.pico("gate", ppm=-30)]
    rig.join(sink, *picos)
    guide.describe_site(rig, sink, slot_s=SLOT_S)
    rig.run(2)  # That release's flashing cannot wait for a board that is still starting.
    for pico in sorted(picos, key=lambda pico: pico.name != old):  # Its keys.json comes first.
        guide.add_mote(rig, pico, release=FIRST_RELEASE if pico.name == old else None)
        pico.usb.unplug()
        pico.power_off()
        if pico.name == old:  # As it runs before MicroPython 1.24, whose sleep moves no clock.
            pico.flash.put({"boot.py": "import machine; machine.lightsleep(2)"})
    guide.run_gateway(rig)
    for pico in picos:
        pico.power_on()
        rig.run_until(lambda: rig.readings(pico.name), 20 * SLOT_S, every_s=SLOT_S)  # noqa: B023
        assert ("sunmote/mote.py" in pico.flash.files()) == (pico.name == old)
