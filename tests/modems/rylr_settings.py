"""What the REYAX RYLR998 and RYLR896 accept, and the errors with which they refuse the rest."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

from sunmesh.site.airtime import lora_airtime_s

_HEADER_BYTES = 8
_LONGEST_DATA = 240
_BANDWIDTHS_KHZ = (7.8, 10.4, 15.6, 20.8, 31.25, 41.7, 62.5, 125, 250, 500)
_BAUDS = (300, 1200, 4800, 9600, 19200, 28800, 38400, 57600, 115200)
_FREE_PREAMBLE_NETWORK, _FIXED_PREAMBLE = 18, 12


class Error(IntEnum):
    NO_LINE_END = 1
    NO_AT = 2
    NO_EQUALS_SIGN = 3
    UNKNOWN_COMMAND = 4
    WRONG_LENGTH = 5
    TOO_LONG = 13
    UNSPECIFIED = 15
    STILL_SENDING = 17
    BAD_PREAMBLE = 18
    BAD_MODE_TIMES = 20
    # Assumptions: the vendor gives no code for either.
    BAD_VALUE = 4
    NOT_PRINTABLE = 15


class RefusedError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True)
class Settings:
    network_id: int
    parameter: tuple[int, ...]  # Spreading factor, bandwidth code, coding rate, preamble.
    power_dbm: int
    address: int = 0
    band_hz: int = 915_000_000
    baud: int = 115200
    mode: tuple[int, ...] = (0,)
    password: str | None = None

    def airtime_s(self, data_bytes: int) -> float:
        factor, code, rate, preamble = self.parameter
        khz = _BANDWIDTHS_KHZ[code]
        # The formula takes whole kilohertz, and air time is inversely proportional to bandwidth.
        whole_s = lora_airtime_s(data_bytes + _HEADER_BYTES, factor, round(khz), rate + 4, preamble)
        return whole_s * round(khz) / khz

    def query(self, name: str) -> object:
        """The value that `AT+<name>?` shows."""
        values = {
            "ADDRESS": self.address,
            "NETWORKID": self.network_id,
            "BAND": self.band_hz,
            "IPR": self.baud,
            "CRFOP": self.power_dbm,
            "PARAMETER": ",".join(map(str, self.parameter)),
            "MODE": ",".join(map(str, self.mode)),
            "CPIN": self.password or "No Password!",
        }
        require(name in values, Error.UNKNOWN_COMMAND)
        return values[name]


@dataclass(frozen=True)
class Model:
    version: str
    factory: Settings
    network_ids: Container[int]
    bands_hz: range
    spreading_factors: Mapping[int, range]  # By bandwidth code.
    preambles: range
    password_digits: int
    is_998: bool


MODELS = {
    # The first firmware's range of spreading factors: later ones add 5 and 6.
    "rylr998": Model(
        version="RYLR998_V1.2.2",
        factory=Settings(network_id=18, parameter=(9, 7, 1, 12), power_dbm=22),
        network_ids=(*range(3, 16), 18),
        bands_hz=range(820_000_000, 960_000_001),
        spreading_factors={7: range(7, 10), 8: range(7, 11), 9: range(7, 12)},
        preambles=range(4, 25),
        password_digits=8,
        is_998=True,
    ),
    # Assumptions: the defaults, the band, the spreading factors and the preambles.
    "rylr896": Model(
        version="RYLR89C_V1.2.7",
        factory=Settings(network_id=0, parameter=(12, 7, 1, 4), power_dbm=15),
        network_ids=range(17),
        bands_hz=range(820_000_000, 1_020_000_001),
        spreading_factors=dict.fromkeys(range(10), range(7, 13)),
        preambles=range(4, 8),
        password_digits=32,
        is_998=False,
    ),
}


def require(condition: object, code: int) -> None:
    if not condition:
        raise RefusedError(code)


def change(model: Model, old: Settings, name: str, text: str) -> tuple[Settings, str | None]:
    """The settings after `AT+<name>=<text>`, and the field that this writes to flash, if any.

    Assumption: the parameters, the power and the mode are not kept in flash.
    """
    match name:
        case "ADDRESS":
            return replace(old, address=_number(text, range(65536))), "address"
        case "IPR":
            return replace(old, baud=_number(text, _BAUDS)), "baud"
        case "NETWORKID":
            new = replace(old, network_id=_number(text, model.network_ids))
            if _fixes_preamble(model, new):  # Assumption: another preamble gives way.
                new = replace(new, parameter=(*new.parameter[:3], _FIXED_PREAMBLE))
            return new, "network_id"
        case "BAND":
            hz = text.removesuffix(",M") if model.is_998 else text
            new = replace(old, band_hz=_number(hz, model.bands_hz))
            return new, "band_hz" if hz != text else None
        case "CRFOP":
            return replace(old, power_dbm=_number(text, range(model.factory.power_dbm + 1))), None
        case "PARAMETER":
            return replace(old, parameter=_parameter(model, old, text)), None
        case "MODE":
            return replace(old, mode=_mode(model, text)), None
        case "CPIN":
            require(len(text) == model.password_digits, _wrong_length(model))
            require(re.fullmatch("[0-9A-Fa-f]+", text) and int(text, 16), Error.BAD_VALUE)
            return replace(old, password=text.upper()), None
    raise RefusedError(Error.UNKNOWN_COMMAND)


def parse_send(model: Model, text: str) -> tuple[int, str]:
    """The address and data of `AT+SEND=<text>`."""
    require(text.count(",") >= 2, Error.BAD_VALUE)
    address, length, data = text.split(",", 2)
    require(max(_number(length), len(data)) <= _LONGEST_DATA, Error.TOO_LONG)
    require(_number(length) == len(data), _wrong_length(model))
    # The vendor promises ASCII only, so a driver must not come to depend on more.
    require(data.isascii() and data.isprintable(), Error.NOT_PRINTABLE)
    return _number(address, range(65536)), data


def _parameter(model: Model, settings: Settings, text: str) -> tuple[int, ...]:
    values = tuple(map(_number, text.split(",")))
    require(len(values) == 4, Error.BAD_VALUE)
    factor, code, rate, preamble = values
    require(factor in model.spreading_factors.get(code, ()) and 1 <= rate <= 4, Error.BAD_VALUE)
    allowed = (_FIXED_PREAMBLE,) if _fixes_preamble(model, settings) else model.preambles
    require(preamble in allowed, Error.BAD_PREAMBLE if model.is_998 else Error.BAD_VALUE)
    return values


def _mode(model: Model, text: str) -> tuple[int, ...]:
    mode, *times_ms = map(_number, text.split(","))
    if mode == 2 and model.is_998:
        in_range = all(30 <= time_ms <= 60000 for time_ms in times_ms)
        require(len(times_ms) == 2 and in_range, Error.BAD_MODE_TIMES)
    else:
        require(mode in (0, 1) and not times_ms, Error.BAD_VALUE)
    return (mode, *times_ms)


def _fixes_preamble(model: Model, settings: Settings) -> bool:
    return model.is_998 and settings.network_id != _FREE_PREAMBLE_NETWORK


def _wrong_length(model: Model) -> Error:
    """Assumption: the RYLR896, whose list has no such error, calls it unspecified."""
    return Error.WRONG_LENGTH if model.is_998 else Error.UNSPECIFIED


def _number(text: str, allowed: Container[int] = range(10**10)) -> int:
    require(re.fullmatch("[0-9]{1,10}", text) and int(text) in allowed, Error.BAD_VALUE)
    return int(text)
