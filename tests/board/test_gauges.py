"""The firmware's own drivers, on the chip's I2C controller, against the emulated chips."""

import json

import pytest

from sunmote.drivers.battery import Battery
from tests.board.rig.i2c_chips import Ina219, Ina226, Max17048
from tests.samples import ROOT

PREPARE = """
import json, machine, time
from sunmote.drivers.registers import Registers
i2c = machine.I2C(0, sda=machine.Pin(4), scl=machine.Pin(5), freq=100_000)
"""
INAS = {"ina219": Ina219, "ina226": Ina226}


def wired(rig, chips):
    source = ROOT / "node_firmware"
    paths = [*source.glob("sunmote/*.py"), *source.glob("sunmote/[bd]*/*.py")]
    files = {str(path.relative_to(source)): path.read_bytes() for path in paths}
    pico = rig.pico(modem=None, chips=chips, files=files)
    rig.execute(pico, PREPARE)
    return pico


def measure(rig, pico, gauge, harvest_sensor="ina226"):
    power = {"chemistry": "li-ion", "capacity_mj": 1000, "stop_mv": 3100, "full_mv": 4190}
    power |= {"gauge": gauge, "harvest_sensor": harvest_sensor, "shunt_milliohm": 100}
    code = f"""
from sunmote.boards.clock import BoardClock
from sunmote.drivers.power import MeasuredPower
values = {{"power": {power}, "listen_uw": 0}}
print(json.dumps(MeasuredPower(values, i2c, BoardClock(8000), lambda: 3333).measure()))"""
    return json.loads(rig.execute(pico, code))


@pytest.mark.parametrize("kind", INAS)
def test_inas_measure_harvest_and_battery_and_are_left_powered_down(rig, kind):
    chips = {0x40: INAS[kind](volts=4.1, amps=0.12), 0x41: INAS[kind](volts=3.8, amps=-0.02)}
    battery_mv, _, harvest_uw = measure(rig, wired(rig, chips), kind, kind)
    assert (battery_mv, harvest_uw) == (3800, 4100 * 120)
    assert all(chip.is_powered_down for chip in chips.values())


@pytest.mark.parametrize("kind", INAS)
def test_an_ina_has_no_result_before_its_conversion_time(rig, kind):
    pico = wired(rig, {0x40: INAS[kind](volts=3.8, amps=-0.02)})
    rig.execute(pico, f"from sunmote.drivers.ina import {kind.title()} as Ina")
    code = (
        "ina = Ina(Registers(i2c, 0x40), 100); ina.start(); time.sleep_ms({}); print(ina.finish())"
    )
    with pytest.raises(AssertionError, match="did not finish"):
        rig.execute(pico, code.format(15))
    assert rig.execute(pico, code.format(21)) == "(3800, -20000)\n"


def test_a_max17048_gives_the_charge_and_is_left_hibernating(rig):
    gauge = Max17048(volts=3.95, percent=50)
    battery_mv, stored_mj, _ = measure(rig, wired(rig, {0x36: gauge}), "max17048")
    battery = Battery("li-ion", 1000, 3100, 4190)
    assert (battery_mv, stored_mj) == (3950, battery.stored_mj(battery.resting_mv(500)))
    assert gauge.is_hibernating


def test_missing_chips_are_refused_at_once_and_the_adc_stands_in(rig):
    pico = wired(rig, {0x41: Ina226()})
    assert rig.execute(pico, "print(i2c.scan())") == "[65]\n"
    with pytest.raises(AssertionError, match="EIO"):
        rig.execute(pico, "Registers(i2c, 0x40).read(0)")
    battery_mv, _, harvest_uw = measure(rig, pico, "max17048")
    assert (battery_mv, harvest_uw) == (3333, 0)


def test_a_register_takes_its_time_on_the_bus(rig):
    code = """
began = time.ticks_us()
word = i2c.readfrom_mem(0x40, 0xFE, 2)
print(time.ticks_diff(time.ticks_us(), began), word)"""
    took_us, word = rig.execute(wired(rig, {0x40: Ina226()}), code).split()
    assert word == "b'TI'"
    assert 5 * 90 < int(took_us) < 900  # Five bytes of nine bits.


def test_the_adc_reads_the_battery_or_usb(rig):
    main = """
import machine
machine.UART(0, 115200).write(str(machine.ADC(machine.Pin(29)).read_u16() * 9.9 / 65535))"""
    picos = [rig.pico(f"usb-{usb}", None, usb=usb, files={"main.py": main}) for usb in (0, 1)]
    rig.run(1)
    volts = [float(pico.probes.writes[0].data) for pico in picos]
    assert volts == pytest.approx([picos[0].battery_v, 4.7], abs=0.01)
