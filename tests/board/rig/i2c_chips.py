"""The current monitors and the fuel gauge. A test sets what they measure, at any time."""

import math


class _Chip:
    """Registers of 16 bits, the high byte first, behind a pointer that a write sets."""

    def __init__(self) -> None:
        self._pointer = 0
        self.begin()

    def begin(self) -> None:
        self._written, self._unread = b"", b""

    def write_byte(self, byte: int, now_s: float) -> None:
        self._written += bytes((byte,))
        self._pointer = self._written[0]
        if len(self._written) == 3:
            self._write(self._pointer, int.from_bytes(self._written[1:]), now_s)

    def read_byte(self, now_s: float) -> int:
        word = self._unread or (self._read(self._pointer, now_s) & 0xFFFF).to_bytes(2)
        self._unread = word[1:]
        return word[0]

    def _read(self, register: int, now_s: float) -> int:
        raise NotImplementedError

    def _write(self, register: int, value: int, now_s: float) -> None:
        raise NotImplementedError


class _Ina(_Chip):
    """Until a conversion has had its time, the results are the last one's."""

    _CONFIG, _SHUNT, _BUS = 0, 1, 2
    _RESET, _CONTINUOUS, _MEASURES = 1 << 15, 4, 3
    _reset_config: int

    def __init__(self, volts: float = 4.0, amps: float = 0.05, shunt_ohm: float = 0.1) -> None:
        super().__init__()
        self.volts, self.amps, self.shunt_ohm = volts, amps, shunt_ohm
        self._bus_v = self._shunt_v = 0.0
        self._write(self._CONFIG, self._RESET, 0)

    @property
    def is_powered_down(self) -> bool:
        return not self._config & self._MEASURES

    def _write(self, register: int, value: int, now_s: float) -> None:
        if register == self._CONFIG:
            self._config = self._reset_config if value & self._RESET else value
            self._is_ready = False
            self._due_s = math.inf if self.is_powered_down else now_s + self._conversion_s()

    def _read(self, register: int, now_s: float) -> int:
        if now_s >= self._due_s:
            self._bus_v, self._shunt_v = self.volts, self.amps * self.shunt_ohm
            self._is_ready = True
            repeats = self._config & self._CONTINUOUS
            self._due_s = now_s + self._conversion_s() if repeats else math.inf
        return self._config if register == self._CONFIG else self._result(register)

    def _conversion_s(self) -> float:
        raise NotImplementedError

    def _result(self, register: int) -> int:
        raise NotImplementedError


class Ina219(_Ina):
    _reset_config = 0x399F

    def _conversion_s(self) -> float:
        def of(setting: int) -> float:
            """Either a number of 12-bit samples, or one sample of 9 to 12 bits."""
            return (
                532e-6 * 2 ** (setting & 7)
                if setting & 8
                else (84e-6, 148e-6, 276e-6, 532e-6)[setting & 3]
            )

        return of(self._config >> 7 & 15) + of(self._config >> 3 & 15)

    def _result(self, register: int) -> int:
        if register == self._SHUNT:
            most_v = 0.04 * 2 ** (self._config >> 11 & 3)
            return round(max(-most_v, min(self._shunt_v, most_v)) / 10e-6)
        return round(self._bus_v / 4e-3) << 3 | self._is_ready << 1 if register == self._BUS else 0


class Ina226(_Ina):
    _reset_config = 0x4127
    _FLAGS, _IDENTITY = 6, {0xFE: 0x5449, 0xFF: 0x2260}
    _SAMPLE_US = (140, 204, 332, 588, 1100, 2100, 4200, 8300)
    _SAMPLES = (1, 4, 16, 64, 128, 256, 512, 1024)

    def _conversion_s(self) -> float:
        samples, bus, shunt = (self._config >> lowest & 7 for lowest in (9, 6, 3))
        return self._SAMPLES[samples] * (self._SAMPLE_US[bus] + self._SAMPLE_US[shunt]) / 1e6

    def _result(self, register: int) -> int:
        if register == self._SHUNT:
            return max(-(2**15), min(round(self._shunt_v / 2.5e-6), 2**15 - 1))
        if register == self._BUS:
            return round(self._bus_v / 1.25e-3)
        if register == self._FLAGS:
            was_ready, self._is_ready = self._is_ready, False
            return was_ready << 3
        return self._IDENTITY.get(register, 0)


class Max17048(_Chip):
    """It samples four times a second, or once in 45 s while it is told to hibernate."""

    _VOLTAGE, _CHARGE, _VERSION, _HIBERNATE = 0x02, 0x04, 0x08, 0x0A

    def __init__(self, volts: float = 3.9, percent: float = 70) -> None:
        super().__init__()
        self.volts, self.percent = volts, percent
        self._registers = {self._VERSION: 0x0012, self._HIBERNATE: 0x8030}
        self._sampled_s = -math.inf

    @property
    def is_hibernating(self) -> bool:
        return self._registers[self._HIBERNATE] == 0xFFFF

    def _write(self, register: int, value: int, now_s: float) -> None:
        self._registers[register] = value

    def _read(self, register: int, now_s: float) -> int:
        if now_s - self._sampled_s >= (45 if self.is_hibernating else 0.25):
            self._sampled_s = now_s
            self._registers[self._VOLTAGE] = round(self.volts / 78.125e-6)
            self._registers[self._CHARGE] = round(self.percent * 256)
        return self._registers.get(register, 0)
