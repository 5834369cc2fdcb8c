"""MicroPython's `machine`, on a board whose time passes only when the firmware waits."""

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET = 1, 2, 3, 4


class Ended(BaseException):
    """The time of the scenario is up."""


class WasReset(BaseException):
    pass


class WatchdogBit(BaseException):
    pass


class Board:
    def __init__(self):
        self.now = self.slept_ms = self.fed_at = 0
        self.ends_at = self.watchdog_ms = self.watchdog_began = None
        self.longest_watchdog_ms = 8388
        self.longest_lightsleep_ms = 2**31  # Less stands for interrupts.
        self.cause, self.rtc_memory = PWRON_RESET, b""
        self.battery_mv = 3900
        self.chips, self.modem = {}, None
        self.held, self.holds_in_deep_sleep, self.deep_sleep_ms = set(), False, 0
        self.levels, self.inputs, self.edges, self.events = {}, {}, [], []

    def ticks_ms(self):
        return (self.now - 10_000) % 2**30  # It wraps ten seconds after the start.

    def pass_time(self, duration_ms):
        assert duration_ms >= 0
        self.now += duration_ms
        if self.watchdog_ms and self.now - self.fed_at >= self.watchdog_ms:
            raise WatchdogBit
        while self.events and self.events[0][0] <= self.now:
            self.events.pop(0)[1]()
        if self.ends_at is not None and self.now >= self.ends_at:
            raise Ended

    def at(self, when_ms, action):
        self.events.append((when_ms, action))
        self.events.sort(key=lambda event: event[0])


board = Board()
mem32 = {0x4005800C: 0}


def lightsleep(duration_ms):
    assert 0 < duration_ms < 71 * 60_000
    assert not (board.modem and board.modem.is_unflushed)
    assert board.held >= {38, 41, 42} & set(board.levels)  # The XIAO's, which would float.
    duration_ms = min(duration_ms, board.longest_lightsleep_ms)
    board.slept_ms += duration_ms
    board.pass_time(duration_ms)


def deepsleep(duration_ms):
    assert board.holds_in_deep_sleep
    assert board.held == {38, 41, 42}
    board.cause, board.watchdog_ms = DEEPSLEEP_RESET, None
    board.deep_sleep_ms += duration_ms
    board.pass_time(duration_ms)
    raise WasReset


def gpio_deep_sleep_hold(is_on):
    """Of the module `esp32`."""
    board.holds_in_deep_sleep = is_on


def reset():
    # An RP2040 resets itself through its watchdog, and says so.
    board.cause = WDT_RESET if board.longest_watchdog_ms == 8388 else HARD_RESET
    board.watchdog_ms = None
    raise WasReset


def reset_cause():
    return board.cause


class WDT:
    def __init__(self, timeout):
        if timeout > board.longest_watchdog_ms:
            raise ValueError("timeout exceeds the port's limit")
        board.watchdog_ms, board.fed_at, board.watchdog_began = timeout, board.now, board.now

    def feed(self):
        board.fed_at = board.now


class RTC:
    def memory(self, data=None):
        if data is not None:
            board.rtc_memory = data
        return board.rtc_memory


class Pin:
    IN, OUT, OPEN_DRAIN, PULL_UP = range(4)

    def __init__(self, number, mode=None, pull=None, value=None):
        self.number = number
        if value is not None and number not in board.held:
            self.value(value)

    def value(self, level=None):
        if level is None:
            return board.inputs[self.number]()
        assert self.number not in board.held
        board.levels[self.number] = int(level)
        board.edges.append((self.number, int(level), board.now))
        return None

    def init(self, hold):
        (board.held.add if hold else board.held.discard)(self.number)

    def __call__(self, level=None):
        return self.value(level)


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin, atten=None):
        self._pin, self._atten = pin.number, atten

    def read_u16(self):
        assert self._pin == 29
        return -(-board.battery_mv * 65535 // 9900)

    def read_uv(self):
        assert (self._pin, self._atten) == (1, ADC.ATTN_11DB)
        return board.battery_mv * 500


class I2C:
    def __init__(self, number, sda, scl, freq):
        assert (sda.number, scl.number) in ((4, 5), (5, 6))

    def readfrom_mem(self, address, register, size):
        return self._chip(address).read(register).to_bytes(size, "big")

    def writeto_mem(self, address, register, data):
        assert len(data) == 2
        self._chip(address).write(register, int.from_bytes(data, "big"))

    def _chip(self, address):
        if address not in board.chips:
            raise OSError(5)
        return board.chips[address]


class SPI:
    def __init__(self, number, baudrate, sck, mosi, miso):
        self.pins = sck.number, mosi.number, miso.number


class UART:
    def __init__(self, number, baudrate, tx, rx, rxbuf=256):
        assert (number, tx.number, rx.number) == (0, 0, 1)
        self._rxbuf = rxbuf

    def write(self, data):
        board.modem.is_unflushed = True
        board.modem.take(data)
        return len(data)

    def flush(self):
        board.modem.is_unflushed = False

    def any(self):
        board.modem.said = board.modem.said[: self._rxbuf]
        return len(board.modem.said)

    def read(self, size):
        data, board.modem.said = board.modem.said[:size], board.modem.said[size:]
        return data or None
