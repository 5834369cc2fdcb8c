"""Compiles `fast_core.c`, and joins it to the registers and memory of one of rp2040py's chips."""

import ctypes
import functools
import hashlib
import subprocess
from ctypes import c_double, c_uint8, c_uint32, c_void_p
from pathlib import Path

from tests.board.rig.cache import cached

GO_ON, REFUSED, UNMASKED, WATCHED, WFE, WFI = range(6)
MOST_STEADY = 4


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class Board(ctypes.Structure):
    """As in `fast_bus.h`."""

    _fields_ = (
        *_fields(c_void_p, "registers rom flash sram"),
        *_fields(c_double, "now_ns room_ns cycle_ns spent_ns"),
        *_fields(c_uint32, "apsr primask event interrupt_pending refused_address miss_cycles"),
        ("steady_count", c_uint32),
        *_fields(c_uint32 * MOST_STEADY, "steady_addresses steady_values"),
        *_fields(c_uint32, "spinlocks dividend divisor quotient remainder divider_is_dirty"),
        ("cache", c_uint32 * 2048),
        ("watched", c_uint8 * 2**16),
    )


def join(mcu):
    """The state that is shared with the fast core, and a function that runs it."""
    memories = mcu.core.registers, mcu.bootrom, mcu.flash, mcu.sram
    board = Board(*(ctypes.addressof(c_uint8.from_buffer(memory)) for memory in memories))
    return board, functools.partial(_library().run, ctypes.byref(board))


@functools.cache
def _library() -> ctypes.PyDLL:
    sources = [Path(__file__).with_name(name) for name in ("fast_core.c", "fast_bus.h")]
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()

    def compile_into(folder: Path) -> None:
        flags = "-O2", "-Wall", "-shared", "-fPIC"
        subprocess.run(["cc", *flags, "-o", folder / "core.so", sources[0]], check=True)

    # PyDLL keeps the interpreter's lock, which would take longer to hand over than most runs do.
    return ctypes.PyDLL(str(cached(f"fast-core-{digest[:16]}", compile_into) / "core.so"))
