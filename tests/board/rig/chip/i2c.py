"""I2C0 on GP4 and GP5: rp2040py's controller, with the time that each byte takes on the bus."""

from collections.abc import Callable
from functools import partial

from rp2040py.gpio_pin import GPIOPinState
from rp2040py.irq import IRQ
from rp2040py.peripherals import i2c

BASE = 0x40044000
POLLED = (i2c.IC_RAW_INTR_STAT, i2c.IC_STATUS, i2c.IC_TXFLR, i2c.IC_RXFLR, i2c.IC_TX_ABRT_SOURCE)
_SDA, _SCL, _I2C_FUNCTION = 4, 5, 3
_BYTE_BITS = 9  # With its acknowledgement.


class Controller(i2c.RPI2C):
    def __init__(self, mcu, clocks, chips: dict, now_s: Callable[[], float]) -> None:
        super().__init__(mcu, "I2C0", IRQ.I2C0)
        self._clocks, self._chips, self._now_s = clocks, chips, now_s
        self._addressed = None
        self.on_start = lambda _repeated: self._after(1, self.complete_start)
        self.on_connect = self._address
        self.on_write_byte = self._write
        self.on_read_byte = self._read
        self.on_stop = partial(self._after, 1, self.complete_stop)

    def _address(self, address: int, _mode: int) -> None:
        pins = self.rp2040.gpio
        is_wired = pins[_SDA].function_select == pins[_SCL].function_select == _I2C_FUNCTION
        self._addressed = chip = self._chips.get(address) if is_wired else None
        if chip:
            chip.begin()
        self._after(_BYTE_BITS, lambda: self.complete_connect(chip is not None))

    def _write(self, byte: int) -> None:
        def finish() -> None:
            self._addressed.write_byte(byte, self._now_s())
            self.complete_write(True)

        self._after(_BYTE_BITS, finish)

    def _read(self, _acknowledged: bool) -> None:
        byte = self._addressed.read_byte(self._now_s())
        self._after(_BYTE_BITS, lambda: self.complete_read(byte))

    def _abort(self, reason: int) -> None:
        """It empties the queue. rp2040py does not say so, and the SDK would wait in vain."""
        super()._abort(reason)
        self._set_interrupts(i2c.R_TX_EMPTY)

    def _after(self, bits: int, action: Callable[[], None]) -> None:
        bit_ns = (self.scl_high_period + self.scl_low_period) * 1e9 / self._clocks.system_hz
        self.rp2040.clock.create_alarm(action).schedule(bits * bit_ns)


class Lines:
    """The two wires, as far as `I2C.scan` needs them, which toggles the pins itself."""

    def __init__(self, mcu, chips: dict) -> None:
        self._sda, self._scl, self._chips = mcu.gpio[_SDA], mcu.gpio[_SCL], chips
        self._levels = True, True
        self._bits: list[bool] | None = None  # Since the start condition.
        self._is_acknowledging = False
        for pin in self._sda, self._scl:
            pin.add_listener(self._follow)
            pin.set_input_value(True)

    def _follow(self, *_: object) -> None:
        sda_was, scl_was = self._levels
        self._levels = sda, scl = [pin.value != GPIOPinState.LOW for pin in (self._sda, self._scl)]
        if scl and scl_was and sda != sda_was:
            self._bits = None if sda else []
        elif self._bits is not None and scl and not scl_was:
            self._bits.append(sda)
        elif self._bits is not None and scl_was and not scl:
            address = sum(bit << place for place, bit in enumerate(reversed(self._bits[:7])))
            self._is_acknowledging = len(self._bits) == 8 and address in self._chips
        self._sda.set_input_value(sda and not self._is_acknowledging)
        self._scl.set_input_value(scl)
