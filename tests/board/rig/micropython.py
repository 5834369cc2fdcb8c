"""The build of MicroPython that goes on a Pico: one of Debian's source, or somebody's UF2 file."""

import os
import struct
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

from tests.samples import ROOT

_DEFAULT_VERSION = "1.25.0"
_UF2_BLOCK = struct.Struct("<8s6I476s4x")
_UF2_MAGIC, _NOT_FOR_FLASH, _RP2040_FAMILY = b"UF2\nWQ]\x9e", 1, 0xE48BFF56
_FLASH, _FLASH_BYTES = 0x10000000, 2 * 2**20


@dataclass(frozen=True)
class MicroPython:
    firmware: bytes = field(repr=False)
    symbols: dict[str, int] = field(repr=False, default_factory=dict)


def chosen() -> MicroPython:
    """By the variables UF2 and MICROPYTHON."""
    if uf2 := os.environ.get("UF2"):
        return from_uf2(Path(uf2))
    return built(os.environ.get("MICROPYTHON") or _DEFAULT_VERSION)


def built(version: str) -> MicroPython:
    command = [ROOT / "scripts" / "build-micropython.sh", version]
    folder = Path(subprocess.check_output(command, text=True).strip())
    rows = map(str.split, (folder / "symbols.txt").read_text().splitlines())
    symbols = {row[2]: int(row[0], 16) for row in rows if len(row) == 3}
    return MicroPython((folder / "firmware.bin").read_bytes(), symbols)


def from_uf2(path: Path) -> MicroPython:
    content, firmware = path.read_bytes(), bytearray()
    if not content.startswith(_UF2_MAGIC) or len(content) % _UF2_BLOCK.size:
        raise ValueError(f"{path}: is no whole UF2 file")
    for _, flags, address, size, _, _, family, data in _UF2_BLOCK.iter_unpack(content):
        if flags & _NOT_FOR_FLASH:
            continue
        if family != _RP2040_FAMILY or not 0 <= (offset := address - _FLASH) < _FLASH_BYTES:
            raise ValueError(f"{path}: is not for an RP2040's flash; take the one for RPI_PICO")
        firmware = firmware.ljust(offset, b"\xff")
        firmware[offset : offset + size] = data[:size]
    return MicroPython(bytes(firmware))


if __name__ == "__main__":  # Before the tests, so that a build is on no test's clock.
    try:
        chosen()
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)  # The script has said why.
    except (OSError, ValueError) as error:
        sys.exit(f"UF2: {error}")
