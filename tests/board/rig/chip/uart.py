"""UART0, a PL011, with bytes that take their time at whatever rate its clock now gives.

rp2040py's own takes no time and ignores the rate. RP2040 datasheet, section 4.2; 8N1 only.
"""

from collections import deque
from collections.abc import Callable

from rp2040py.irq import IRQ
from rp2040py.peripherals.peripheral import BasePeripheral

BASE = 0x40034000
_DATA, FLAGS, _WHOLE_DIVISOR, _FRACTION, _CONTROL = 0x00, 0x18, 0x24, 0x28, 0x30
_LEVELS, _MASK, _RAW, _MASKED, _CLEAR = 0x34, 0x38, 0x3C, 0x40, 0x44
_BUSY, _RX_EMPTY, _TX_FULL, _RX_FULL, _TX_EMPTY = (1 << bit for bit in range(3, 8))
_RX_INTERRUPT, _TX_INTERRUPT, _TIMEOUT_INTERRUPT = 1 << 4, 1 << 5, 1 << 6
_FIFO_BYTES, _LEVEL_BYTES, _TIMEOUT_BITS = 32, (4, 8, 16, 24, 28), 32


def as_received(byte: int, sent_baud: float, own_baud: float) -> int:
    """What a receiver makes of a byte, which it samples in the middle of each of its own bits."""
    line = byte << 1 | -1 << 9  # The start bit is low; the stop bit, and all after it, is high.
    return sum((line >> int((bit + 1.5) * sent_baud / own_baud) & 1) << bit for bit in range(8))


class Uart(BasePeripheral):
    def __init__(self, mcu, clocks, send: Callable[[int, float], None]) -> None:
        """`send` is given each byte and the rate, as its start bit begins."""
        super().__init__(mcu, "UART0")
        self._clocks, self._send = clocks, send
        self._byte_sent = mcu.clock.create_alarm(self._send_next)
        self._silence = mcu.clock.create_alarm(self._time_out)
        self.reset()

    def reset(self) -> None:
        self._registers = {_WHOLE_DIVISOR: 0, _FRACTION: 0, _CONTROL: 0, _LEVELS: 0x12, _MASK: 0}
        self._received: deque[int] = deque()
        self._unsent: deque[int] = deque()
        self._raw, self._is_sending = 0, False
        self._byte_sent.cancel()
        self._interrupt()

    @property
    def baud(self) -> float:
        """Zero while it is off, or has no clock."""
        divisor = self._registers[_WHOLE_DIVISOR] + self._registers[_FRACTION] / 64
        is_on = self._registers[_CONTROL] & 1 and divisor
        return self._clocks.peripheral_hz / 16 / divisor if is_on else 0

    def receive(self, byte: int, sent_baud: float) -> bool:
        """Whether it had a clock and room for the byte."""
        if not (baud := self.baud) or len(self._received) == _FIFO_BYTES:
            return False
        self._received.append(as_received(byte, sent_baud, baud))
        if len(self._received) >= self._rx_level:
            self._interrupt(raised=_RX_INTERRUPT)
        self._silence.schedule(_TIMEOUT_BITS * 1e9 / baud)
        return True

    def read_uint32(self, offset: int) -> int:
        if offset == _DATA:
            return self._take()
        if offset == FLAGS:
            return (
                _BUSY * self._is_sending
                | _RX_EMPTY * (not self._received)
                | _RX_FULL * (len(self._received) == _FIFO_BYTES)
                | _TX_EMPTY * (not self._unsent)
                | _TX_FULL * (len(self._unsent) == _FIFO_BYTES)
            )
        if offset in (_RAW, _MASKED):
            return self._raw if offset == _RAW else self._raw & self._registers[_MASK]
        return self._registers.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == _DATA:
            self._put(value & 255)
        elif offset == _CLEAR:
            self._interrupt(cleared=value)
        else:
            self._registers[offset] = value
            self._interrupt()

    @property
    def _rx_level(self) -> int:
        return _LEVEL_BYTES[self._registers[_LEVELS] >> 3 & 7]

    @property
    def _tx_level(self) -> int:
        return _LEVEL_BYTES[self._registers[_LEVELS] & 7]

    def _take(self) -> int:
        byte = self._received.popleft() if self._received else 0
        if len(self._received) < self._rx_level:
            self._interrupt(cleared=_RX_INTERRUPT | _TIMEOUT_INTERRUPT * (not self._received))
        return byte

    def _put(self, byte: int) -> None:
        if len(self._unsent) < _FIFO_BYTES:
            self._unsent.append(byte)
        if len(self._unsent) > self._tx_level:
            self._interrupt(cleared=_TX_INTERRUPT)
        if not self._is_sending:
            self._send_next()

    def _send_next(self) -> None:
        self._is_sending = bool(self._unsent)
        if not self._unsent:
            return
        byte = self._unsent.popleft()
        if len(self._unsent) == self._tx_level:
            self._interrupt(raised=_TX_INTERRUPT)
        if baud := self.baud:
            self._send(byte, baud)
        self._byte_sent.schedule(10e9 / baud if baud else 0)

    def _time_out(self) -> None:
        if self._received:
            self._interrupt(raised=_TIMEOUT_INTERRUPT)

    def _interrupt(self, raised: int = 0, cleared: int = 0) -> None:
        self._raw = self._raw & ~cleared | raised
        self.rp2040.set_interrupt(IRQ.UART0, bool(self._raw & self._registers[_MASK]))
