"""A Raspberry Pi Pico, wired as in docs/hardware.md, through any number of resets."""

import math
import random
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rp2040py.gpio_pin import GPIOPinState

from tests.board.rig.cables import UartCable, UsbCable
from tests.board.rig.chip.flash import Flash
from tests.board.rig.chip.rp2040 import Chip
from tests.board.rig.micropython import MicroPython
from tests.board.rig.probes import Nap, Probes, Start
from tests.board.rig.world import World

_TX, _RX, _MODEM_RESET, _MODEM_SLEEP = range(4)
_UART_FUNCTION = 2
_VSYS_CHANNEL, _THERMOMETER_CHANNEL = 3, 4
_VSYS_ON_USB_V = 4.7  # 5 V, less the board's diode.


class Pico:
    def __init__(
        self, world: World, micropython: MicroPython, port: Path, chips: dict, ppm: float
    ) -> None:
        self.name, self.port, self.chips = port.name, port, chips
        self.battery_v, self.temperature_c = 3.9, 21.0
        self.modem = None
        self.probes = Probes(self.now_s)
        self.flash = Flash(micropython.firmware, self.now_s)
        self.usb = UsbCable(world, port, self._outside, self._printed_on_usb)
        self.uart = UartCable(port, self._receive)
        self._world, self._symbols = world, micropython.symbols
        self._ns_per_s = 1e9 * (1 + ppm / 1e6)
        self._dice = random.Random(self.name)
        self._chip: Chip | None = None
        self._kept: dict[int, int] = {}
        self._started_s = self._busy_before_s = 0.0
        self._nap: Nap | None = None
        self._modem_pins = {"set_reset_pin": True, "set_sleep_pin": False}
        world.boards.append(self)

    # What a test does to it

    @property
    def is_on(self) -> bool:
        return self._chip is not None

    def power_on(self) -> None:
        """Or off and on again, which is also what the RUN pin does to the chip."""
        self._kept.clear()
        self._start("power")

    def power_off(self) -> None:
        """Of the chip alone: its modem and sensors stay as they are."""
        if self._chip:
            self.flash.interrupt()
            self._end_nap()
            self._busy_before_s, self._chip = self.busy_s, None
            self.usb.lose_chip()
            self._drive_modem("set_reset_pin", True)
            self._drive_modem("set_sleep_pin", False)

    def cut_power_in_write(self, number: int) -> None:
        """Half way through that erasure or programming of the flash; the next one is number 1."""
        fatal = self.flash.writes + number

        def writing(duration_s: float) -> None:
            if self.flash.writes == fatal:
                self._outside(self.power_off, duration_s / 2)

        self.flash.on_write = writing

    @property
    def busy_s(self) -> float:
        """How long it has computed. The rest of its time awake, it has waited."""
        this_life_ns = self._chip.processor.busy_ns if self._chip else 0
        return self._busy_before_s + this_life_ns / self._ns_per_s

    # What the world does with it

    def now_s(self) -> float:
        if self._chip is None:
            return self._world.now_s
        return self._started_s + self._chip.mcu.clock.nanos / self._ns_per_s

    @property
    def next_action_s(self) -> float:
        if self._chip is None:
            return math.inf
        return self._started_s + self._chip.processor.next_action_ns / self._ns_per_s

    def run_to(self, end_s: float) -> None:
        if chip := self._chip:
            chip.processor.until_ns = self._own_ns(end_s)
            chip.processor.run()

    def _own_ns(self, at_s: float) -> float:
        return (at_s - self._started_s) * self._ns_per_s

    def _outside(self, action: Callable[[], None], after_s: float = 0) -> None:
        """Has the world do something, and lets the chip run no further until it has."""
        at_s, chip = self.now_s() + after_s, self._chip
        self._world.at(at_s, lambda: chip is self._chip and action())
        chip.processor.until_ns = min(chip.processor.until_ns, self._own_ns(at_s))

    # The wiring

    def _start(self, cause: str) -> None:
        self.power_off()
        self._started_s = self._world.now_s
        self.probes.starts.append(Start(self._started_s, cause))
        self._chip = chip = Chip(
            self._kept, self.chips, self._dice, self.now_s, self._send, self._reset
        )
        mcu = chip.mcu
        self.flash.serve(mcu, chip.processor)
        self.usb.find_chip(mcu)
        if self._symbols:
            self.probes.look_inside(chip, self._symbols)
        chip.processor.on_wait = self._waiting
        mcu.adc.on_adc_read = partial(self._sample, mcu.adc, mcu.adc.on_adc_read)
        mcu.gpio[_MODEM_RESET].add_listener(self._reset_pin_changed)
        mcu.gpio[_MODEM_SLEEP].add_listener(self._sleep_pin_changed)

    def _reset(self, cause: str) -> None:
        self._outside(partial(self._start, cause))

    def _waiting(self, begins: bool) -> None:
        if not begins:
            self._end_nap()
        elif self._chip.waits_stop_the_clocks:
            self._nap = Nap(self.now_s(), self.busy_s)
            self.probes.naps.append(self._nap)

    def _end_nap(self) -> None:
        if self._nap:
            self._nap.end_s, self._nap = self.now_s(), None

    def _send(self, byte: int, baud: float) -> None:
        if self._chip.mcu.gpio[_TX].function_select == _UART_FUNCTION:
            self.probes.note_sent(byte, baud)
            self._outside(partial(self.uart.send, byte, baud))

    def _receive(self, byte: int, baud: float) -> None:
        chip = self._chip
        listens = chip and not self._nap and chip.mcu.gpio[_RX].function_select == _UART_FUNCTION
        if not (listens and chip.uart.receive(byte, baud)):
            self.probes.lost_bytes += 1

    def _printed_on_usb(self, data: bytes) -> None:
        if not self._symbols:
            self.probes.note_printed(data)

    def _sample(self, adc, convert: Callable[[int], None], channel: int) -> None:
        volts = {
            _VSYS_CHANNEL: (_VSYS_ON_USB_V if self.usb.is_plugged else self.battery_v) / 3,
            _THERMOMETER_CHANNEL: 0.706 - 0.001721 * (self.temperature_c - 27),
        }
        adc.channel_values[channel] = round(volts.get(channel, 0) / 3.3 * 4095)
        convert(channel)

    def _reset_pin_changed(self, state: GPIOPinState, _before: GPIOPinState) -> None:
        """The modem pulls it up, against the chip's own weak pull."""
        self._outside(partial(self._drive_modem, "set_reset_pin", state != GPIOPinState.LOW))

    def _sleep_pin_changed(self, state: GPIOPinState, _before: GPIOPinState) -> None:
        high = state in (GPIOPinState.HIGH, GPIOPinState.INPUT_PULL_UP)
        self._outside(partial(self._drive_modem, "set_sleep_pin", high))

    def _drive_modem(self, setter: str, high: bool) -> None:
        """A RYLR has no sleep pin."""
        if self._modem_pins[setter] != high:
            self._modem_pins[setter] = high
            if drive := getattr(self.modem, setter, None):
                drive(high)
