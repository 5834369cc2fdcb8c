"""The emulated Pico by itself, under small programs: it must be as unforgiving as a real one."""

import struct

import pytest

from tests.board.rig.bench import Rig
from tests.board.rig.micropython import from_uf2

OPEN_UART = """
import machine, time
uart = machine.UART(0, 115200, tx=machine.Pin(0), rx=machine.Pin(1))
"""
SETTLE_CLOCKS = "import machine; machine.lightsleep(5)"
ASK = "uart.write(b'AT\\r\\n'); time.sleep_ms(200); print(uart.read())"


def causes(pico):
    return [start.cause for start in pico.probes.starts]


def test_a_reset_keeps_files_and_scratch_registers_and_a_power_cut_only_files(rig):
    pico = rig.pico(files={"put/there.txt": "before"})
    report = """
import machine
print(open("put/there.txt").read(), open("note").read(), machine.mem32[0x4005800C],
      machine.reset_cause() == machine.PWRON_RESET)"""
    rig.execute(pico, "with open('note', 'w') as file: file.write('kept')")
    rig.execute(pico, "import machine; machine.mem32[0x4005800C] = 7")
    pico.usb.type(b"machine.reset()\x04")
    rig.run_until(lambda: not pico.port.exists(), within_s=1)
    rig.await_port(pico)
    assert pico.port.is_char_device()
    assert rig.execute(pico, report) == "before kept 7 False\n"

    pico.power_on()
    rig.await_port(pico)
    assert rig.execute(pico, report) == "before kept 0 True\n"
    assert causes(pico) == ["power", "software", "power"]
    assert pico.flash.files() == {"put/there.txt": b"before", "note": b"kept"}


def test_the_port_goes_and_comes_with_the_cable_and_the_chip_runs_on(rig):
    pico = rig.pico()
    rig.execute(pico, "note = 'still here'")
    pico.usb.unplug()
    rig.run(1)
    assert not pico.port.exists()
    pico.usb.plug()
    rig.await_port(pico)
    assert rig.execute(pico, "print(note)") == "still here\n"


@pytest.mark.parametrize("neglect", ["time.sleep(9)", "machine.lightsleep(9000)"])
def test_the_watchdog_bites_when_it_is_no_longer_fed(rig, neglect):
    main = f"""
import machine, time
watchdog = machine.WDT(timeout=1000)
for _ in range(4):
    time.sleep_ms(900)
    watchdog.feed()
{neglect}"""
    pico = rig.pico(usb=False, files={"main.py": main})
    rig.run(6)
    assert causes(pico) == ["power", "watchdog"]
    assert pico.probes.starts[1].at_s == pytest.approx(4 * 0.9 + 1, abs=0.15)


def test_a_power_cut_leaves_half_a_write(rig):
    pico = rig.pico()
    rig.execute(pico, "import rp2; flash = rp2.Flash(); flash.writeblocks(100, bytes(4096))")
    began_s = rig.now_s
    pico.cut_power_in_write(1)
    pico.usb.type(b"flash.writeblocks(100, bytes(4096))\x04")
    rig.run_until(lambda: not pico.is_on, within_s=1)
    assert rig.now_s - began_s == pytest.approx(0.045 / 2, abs=0.005)
    assert pico.flash.image[100 * 4096 :][:4096] == 2048 * b"\xff" + 2048 * b"\0"
    assert not pico.port.exists()


def test_its_clock_has_its_crystals_error(rig):
    main = OPEN_UART + "while True:\n uart.write('%d' % time.ticks_us()); time.sleep(100)"
    pico = rig.pico(modem=None, usb=False, ppm=50, files={"main.py": main})
    rig.run(202)
    _, first, last = pico.probes.writes
    counted_s = (int(last.data) - int(first.data)) / 1e6
    assert counted_s / (last.at_s - first.at_s) - 1 == pytest.approx(50e-6, abs=2e-6)


@pytest.mark.parametrize("delay_ms", [0, 25])
def test_an_answer_takes_the_time_of_its_bytes_and_of_the_modems_delay(rig, delay_ms):
    pico = rig.pico(delay_ms=delay_ms)
    code = """
def ask():
    began = time.ticks_us()
    uart.write(b"AT+BAND?\\r\\n")
    while uart.any() < 17:
        pass
    return time.ticks_diff(time.ticks_us(), began)
print(ask(), uart.read())"""
    took_us, answer = rig.execute(pico, OPEN_UART + code).split()
    assert answer == r"b'+BAND=915000000\r\n'"
    assert 0 < int(took_us) / 1000 - (10 + 17) / 11.52 - 2 * delay_ms < 0.5
    assert [write.data for write in pico.probes.writes] == [b"AT+BAND?\r\n"]


def test_a_uart_whose_clock_has_changed_is_not_understood(rig):
    pico = rig.pico()
    rig.execute(pico, "import machine; machine.freq(125_000_000, 48_000_000)" + OPEN_UART)
    assert "+OK" in rig.execute(pico, ASK)
    assert "+OK" not in rig.execute(pico, "machine.freq(125_000_000, 125_000_000); " + ASK)
    assert pico.probes.writes[-1].baud == pytest.approx(115_200 * 125 / 48, rel=0.01)


def test_bytes_that_come_in_light_sleep_are_lost(rig):
    pico = rig.pico(delay_ms=20)
    rig.execute(pico, SETTLE_CLOCKS + OPEN_UART)
    assert "+OK" in rig.execute(pico, ASK)
    code = "uart.write(b'AT\\r\\n'); uart.flush(); machine.lightsleep(200); print(uart.read())"
    assert rig.execute(pico, code) == "None\n"
    assert pico.probes.lost_bytes == len("+OK\r\n")


def test_its_pins_reset_the_modem_and_put_it_to_sleep(rig):
    rylr, xbee = rig.pico("a", "rylr998"), rig.pico("b", "xbee3")
    rig.execute(rylr, OPEN_UART + "reset = machine.Pin(2, machine.Pin.OPEN_DRAIN, value=0)")
    assert rig.execute(rylr, ASK) == "None\n"
    assert "+READY" in rig.execute(rylr, "reset(1); time.sleep_ms(50); print(uart.read())")

    pin_sleep = r"uart.write(b'\x7e\x00\x05\x08\x01SM\x01\x55'); time.sleep_ms(50)"
    rig.execute(xbee, OPEN_UART + pin_sleep)
    assert xbee.modem.listening()
    rig.execute(xbee, "machine.Pin(3, machine.Pin.OUT, value=1)")
    assert not xbee.modem.listening()


def test_sleep_and_waiting_and_computing_are_told_apart(rig):
    main = """
import machine, time
for _ in range(10):
    machine.lightsleep(300)
    time.sleep_ms(50)
    began = time.ticks_ms()
    while time.ticks_diff(time.ticks_ms(), began) < 20:
        pass"""
    pico = rig.pico(usb=False, files={"main.py": main})
    rig.run(5)
    probes = pico.probes
    first, *_, last = probes.naps
    assert probes.wake_ups() == 10
    assert probes.asleep_s() == pytest.approx(10 * 0.3, abs=0.01)
    assert probes.awake_s(first.at_s, last.at_s) == pytest.approx(9 * 0.07, abs=0.015)
    assert last.busy_before_s - first.busy_before_s == pytest.approx(9 * 0.02, abs=0.015)


def test_collections_are_seen_as_micropython_sees_them(rig):
    if not rig.micropython.symbols:
        pytest.skip("a UF2 file has no symbols")
    pico = rig.pico()
    code = """
import gc, time
def collect():
    began = time.ticks_us()
    gc.collect()
    took = time.ticks_diff(time.ticks_us(), began)
    print(gc.mem_free(), took)
kept = [[number] for number in range(2000)]
collect()"""
    free_bytes, took_us = map(int, rig.execute(pico, code).split())
    seen = pico.probes.collections[-1]
    assert seen.free_bytes == free_bytes < 180_000
    assert seen.duration_s == pytest.approx(took_us / 1e6, rel=0.05)
    assert pico.probes.console[-1].text.endswith(f"{free_bytes} {took_us}")


def as_uf2(firmware, family=0xE48BFF56):
    pages = range(0, len(firmware), 256)
    return b"".join(
        struct.pack(
            "<8I476sI",
            *(0x0A324655, 0x9E5D5157, 0x2000, 0x10000000 + at, 256, at // 256, len(pages), family),
            firmware[at : at + 256],
            0x0AB16F30,
        )
        for at in pages
    )


def test_a_uf2_file_runs_and_writes_flash_without_symbols(tmp_path, micropython):
    (uf2 := tmp_path / "pico.uf2").write_bytes(as_uf2(micropython.firmware))
    rig = Rig(tmp_path, from_uf2(uf2))
    pico = rig.pico()
    rig.execute(pico, "with open('note', 'w') as file: print(file.write('kept'), 'written')")
    rig.close()
    assert pico.flash.files() == {"note": b"kept"}
    assert "4 written" in pico.probes.text

    uf2.write_bytes(as_uf2(micropython.firmware, family=0xE48BFF59))  # A Pico 2's.
    with pytest.raises(ValueError, match="RPI_PICO"):
        from_uf2(uf2)
