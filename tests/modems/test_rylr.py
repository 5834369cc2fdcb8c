import time

import pytest
import serial

from tests.modems.rylr import Rylr


def line(port):
    return port.readline().decode("latin-1").removesuffix("\r\n")


def ask(port, command):
    port.write(command.encode("latin-1") + b"\r\n")
    return line(port)


def is_silent(port):
    port.timeout = 0.15
    data = port.read(1)
    port.timeout = 5
    return not data


@pytest.fixture
def modem(ether, tmp_path):
    return Rylr(ether, tmp_path / "modem")


@pytest.fixture
def port(modem, connect):
    return connect(modem)


@pytest.fixture
def peer(ether, tmp_path, modem, port, connect):
    other = Rylr(ether, tmp_path / "peer")
    ether.join(modem, other)
    peer = connect(other)
    for end, address in ((port, 1), (peer, 2)):
        assert ask(end, "AT+PARAMETER=7,9,1,12") == ask(end, f"AT+ADDRESS={address}") == "+OK"
    return peer


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("AT\n", 1),
        ("HELLO", 2),
        ("AT+NOTHING?", 4),
        ("AT+ADDRESS=65536", 4),
        ("AT+NETWORKID=16", 4),
        ("AT+BAND=433000000", 4),
        ("AT+CRFOP=23", 4),
        ("AT+PARAMETER=10,7,1,12", 4),
        ("AT+PARAMETER=12,9,1,12", 4),
        ("AT+CPIN=00000000", 4),
        ("AT+CPIN=12345678,M", 5),
        ("AT+SEND=0,3,ab", 5),
        pytest.param("AT+SEND=0,241," + "a" * 241, 13, id="241 bytes"),
        ("AT+SEND=0,2,a\0", 15),
        ("AT+SEND=0,2,a\xe9", 15),
        ("AT+PARAMETER=9,7,1,25", 18),
        ("AT+MODE=2,29,1000", 20),
    ],
)
def test_the_998_refuses(port, command, code):
    assert ask(port, command) == f"+ERR={code}"


def test_a_command_with_no_line_end_is_refused(port):
    port.write(b"AT")
    assert line(port) == "+ERR=1"


def test_only_network_18_allows_another_preamble(port):
    assert ask(port, "AT+PARAMETER=9,7,1,8") == ask(port, "AT+NETWORKID=6") == "+OK"
    assert ask(port, "AT+PARAMETER=9,7,1,8") == "+ERR=18"


def test_the_896_has_its_own_limits_and_a_stray_byte_at_reset(ether, tmp_path, connect):
    port = connect(Rylr(ether, tmp_path / "modem", model="rylr896"))
    assert ask(port, "AT+PARAMETER=12,4,1,7") == "+OK"
    assert ask(port, "AT+CRFOP=16") == ask(port, "AT+MODE=2,100,100") == "+ERR=4"
    assert ask(port, "AT+ADDRESS") == "+ERR=3"
    assert ask(port, "AT+RESET") == "+RESET"
    assert line(port)[1:] == "+READY"


def test_an_early_ok_leaves_the_module_busy(ether, tmp_path, connect):
    port = connect(Rylr(ether, tmp_path / "modem", ok_after_airtime=False))
    port.write(b"AT+SEND=0,1,a\r\n" * 2)
    assert [line(port), line(port)] == ["+OK", "+ERR=17"]


def test_a_packet_reaches_its_address_or_everyone(port, peer):
    for command in ("AT+SEND=3,2,no", "AT+SEND=2,3,a,b", "AT+SEND=0,1,c"):
        assert ask(port, command) == "+OK"
    assert [line(peer), line(peer)] == ["+RCV=1,3,a,b,-60,10", "+RCV=1,1,c,-60,10"]


@pytest.mark.parametrize(
    "setting",
    ["NETWORKID=6", "BAND=868000000", "PARAMETER=8,9,1,12", "CPIN=12345678", "MODE=1"],
)
def test_a_module_that_is_set_differently_hears_nothing(port, peer, setting):
    assert ask(peer, f"AT+{setting}") == ask(port, "AT+SEND=0,1,a") == "+OK"
    assert is_silent(peer)


def test_setting_the_power_stops_reception_until_another_command(port, peer):
    assert ask(peer, "AT+CRFOP=10") == ask(port, "AT+SEND=0,1,a") == "+OK"
    assert ask(peer, "AT") == ask(port, "AT+SEND=0,1,b") == "+OK"
    assert line(peer) == "+RCV=1,1,b,-60,10"


def test_the_command_that_wakes_the_module_is_lost(port):
    assert ask(port, "AT+MODE=1") == "+OK"
    assert ask(port, "AT+ADDRESS=9\r\nAT+ADDRESS?") == "+ADDRESS=0"
    assert ask(port, "AT+MODE?") == "+MODE=0"


def test_a_packet_ends_mode_2(port, peer):
    assert ask(peer, "AT+MODE=2,60000,30") == ask(port, "AT+SEND=0,1,a") == "+OK"
    assert line(peer).startswith("+RCV=")
    assert ask(peer, "AT+MODE?") == "+MODE=0"


def test_the_host_must_follow_a_change_of_baud_rate(port):
    assert ask(port, "AT+IPR=57600") == "+IPR=57600"
    port.write(b"AT\r\n")
    assert is_silent(port)
    port.baudrate = 57600
    assert ask(port, "AT") == "+OK"


def test_a_power_cycle_keeps_only_what_is_in_flash(modem, port):
    for setting in ("NETWORKID=6", "BAND=868000000,M", "BAND=869000000", "CRFOP=3"):
        assert ask(port, f"AT+{setting}") == "+OK"
    modem.power_cycle(b"boot\r\n")
    assert [line(port), line(port)] == ["boot", "+READY"]
    replies = [ask(port, f"AT+{name}?") for name in ("NETWORKID", "BAND", "CRFOP")]
    assert replies == ["+NETWORKID=6", "+BAND=868000000", "+CRFOP=22"]
    assert modem.flash_writes == 2


def test_a_hung_module_is_silent_until_a_power_cycle(modem, port):
    modem.hang()
    port.write(b"AT\r\n")
    assert is_silent(port)
    modem.power_cycle()
    assert [line(port), ask(port, "AT")] == ["+READY", "+OK"]


def test_an_unplugged_module_comes_back_behind_the_same_link(modem, port, connect):
    modem.unplug()
    assert not modem.path.is_symlink()
    with pytest.raises(serial.SerialException):
        port.read(1)
    modem.replug()
    port = connect(modem)
    port.write(b"AT\r\n")
    assert port.read_until(b"+OK\r\n").endswith(b"+OK\r\n")


def test_noise_and_errors_arrive_in_order_however_the_output_is_split(modem, port):
    modem.chunk_bytes = 2
    modem.noise(b"\xff\0\n")
    modem.error(12)
    modem.fail_next(14)
    assert [line(port), line(port)] == ["\xff\0\n", "+ERR=12"]
    assert [ask(port, "AT+ADDRESS=5"), ask(port, "AT+ADDRESS?")] == ["+ERR=14", "+ADDRESS=0"]


def test_a_frame_is_late_by_the_delays_of_both_modems(ether, tmp_path, connect):
    modems = [Rylr(ether, tmp_path / str(ms), delay_ms=ms) for ms in (200, 300)]
    ether.join(*modems)
    sender, receiver = map(connect, modems)
    began_s = time.monotonic()
    assert ask(sender, "AT") == "+OK"
    assert time.monotonic() - began_s >= 2 * 0.2

    began_s = time.monotonic()
    sender.write(b"AT+SEND=0,1,x\r\n")
    assert line(receiver).startswith("+RCV=0,1,x")
    assert time.monotonic() - began_s >= 0.2 + 0.3


def test_it_is_dead_while_its_reset_pin_is_low(modem, port):
    modem.set_reset_pin(False)
    port.write(b"AT\r\n")
    assert is_silent(port)
    modem.set_reset_pin(True)
    assert line(port) == "+READY"
