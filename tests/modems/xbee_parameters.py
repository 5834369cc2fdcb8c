"""An XBee 3's AT parameters under each firmware.

Assumptions: the ranges and defaults, other than those of AO and NH, and DigiMesh's NP.
"""

from collections.abc import Container
from dataclasses import dataclass

OK, BAD_COMMAND, BAD_PARAMETER = 0, 2, 3
_READ_ONLY = ()
_BYTE, _WORD = range(1 << 8), range(1 << 16)
_CHANNELS = range(0x0B, 0x1B)
_LONGEST_NAME = 20


@dataclass(frozen=True)
class _Number:
    default: int
    allowed: Container[int] = _READ_ONLY
    size_bytes: int = 1


_COMMON = {
    "AP": _Number(1, (1, 2)),  # Transparent mode is not emulated.
    "AO": _Number(0, (0, 1)),
    "HV": _Number(0x4247, size_bytes=2),
    "SH": _Number(0, size_bytes=4),
    "SL": _Number(0, size_bytes=4),
    "CE": _Number(0, (0, 1)),
    "CH": _Number(0x0C, _CHANNELS),
    "SC": _Number(0x7FFF, range(1, 1 << 16), 2),
    "NJ": _Number(0xFE, range(256)),
    "PL": _Number(4, range(5)),
    "SM": _Number(0, (0, 1)),  # Nor is cyclic sleep.
    "DB": _Number(0),
    "AI": _Number(0),
    "RR": _Number(0, range(7)),
    "MT": _Number(0, range(16)),
    "TO": _Number(0, _BYTE),
    "BD": _Number(7, (7,), 4),  # Nor any rate but 115200 baud.
}
FIRMWARES = {
    "802.15.4": _COMMON
    | {
        "VR": _Number(0x2012, size_bytes=2),
        "AO": _Number(2, (0, 1, 2)),
        "ID": _Number(0x3332, _WORD, 2),
        "MY": _Number(0, _WORD, 2),
        "NP": _Number(116, size_bytes=2),
    },
    "digimesh": _COMMON
    | {
        "VR": _Number(0x3012, size_bytes=2),
        "CE": _Number(0, (0, 1, 2)),
        "ID": _Number(0x7FFF, _WORD, 2),
        "NP": _Number(73, size_bytes=2),
        "RR": _Number(10, range(16)),
        "MT": _Number(3, range(16)),
        "TO": _Number(0xC0, _BYTE),
    },
    "zigbee": _COMMON
    | {
        "VR": _Number(0x1014, size_bytes=2),
        "ID": _Number(0, range(1 << 64), 8),
        "CH": _Number(0),
        "MY": _Number(0xFFFE, size_bytes=2),
        "NP": _Number(255, size_bytes=2),
        "AI": _Number(0xFF),
        "NH": _Number(30, _BYTE),
    },
}


class Parameters:
    """A value is queued, then applied, and is lost at a reset unless it was saved."""

    def __init__(self, firmware: str, serial: int, api_mode: int) -> None:
        self._numbers = FIRMWARES[firmware]
        self._flash = {
            name: number.default.to_bytes(number.size_bytes)
            for name, number in self._numbers.items()
        }
        address = serial.to_bytes(8)
        self._flash |= {"SH": address[:4], "SL": address[4:], "AP": bytes((api_mode,)), "NI": b" "}
        self.load()

    def __getitem__(self, name: str) -> int:
        """The value in force."""
        return int.from_bytes(self._applied[name])

    def report(self, **values: int) -> None:
        """Sets read-only values, which the module itself maintains."""
        for name, value in values.items():
            size_bytes = self._numbers[name].size_bytes
            self._applied[name] = self._queued[name] = value.to_bytes(size_bytes)

    def command(self, name: str, value: bytes) -> tuple[int, bytes]:
        """Reads a parameter, or queues a value for it. Returns the reply's status and value."""
        if name not in self._queued:
            return BAD_COMMAND, b""
        if not value:
            return OK, self._queued[name]
        if name == "NI":
            if len(value) > _LONGEST_NAME or not all(0x20 <= byte < 0x7F for byte in value):
                return BAD_PARAMETER, b""
            self._queued[name] = value
        elif int.from_bytes(value) in self._numbers[name].allowed:
            self._queued[name] = int.from_bytes(value).to_bytes(self._numbers[name].size_bytes)
        else:
            return BAD_PARAMETER, b""
        return OK, b""

    def apply(self) -> None:
        self._applied = dict(self._queued)

    def save(self) -> None:
        for name, value in self._queued.items():
            if name == "NI" or self._numbers[name].allowed:
                self._flash[name] = value

    def load(self) -> None:
        self._queued = dict(self._flash)
        self.apply()
