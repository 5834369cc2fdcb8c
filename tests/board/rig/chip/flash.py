"""The Pico's flash chip, and the file system that MicroPython keeps in it.

Writes are caught at the boot ROM's functions, which every build calls, so they need no symbols.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePosixPath

from littlefs import LittleFS, UserContext

_BYTES, _FILES_AT, _SECTOR_BYTES, _PAGE_BYTES = 2 * 2**20, 0xA0000, 4096, 256
_ERASE_S, _PROGRAM_S = 45e-3, 0.4e-3  # A sector and a page: the W25Q16JV's typical times.
_ROM_TABLE_POINTER = 0x14


@dataclass
class _Write:
    offset: int
    result: bytes
    began_s: float
    duration_s: float


class Flash:
    def __init__(self, firmware: bytes, now_s: Callable[[], float]) -> None:
        self.writes = 0
        """Erasures and programmings so far."""
        self.on_write: Callable[[float], None] = lambda duration_s: None
        self._memory = memoryview(bytearray(firmware.ljust(_BYTES, b"\xff")))
        self._now_s = now_s
        self._under_way: _Write | None = None

    @property
    def image(self) -> bytes:
        """The part that holds the file system. Set it only while the board is off."""
        return bytes(self._memory[_FILES_AT:])

    @image.setter
    def image(self, image: bytes) -> None:
        self._memory[_FILES_AT:] = image

    def files(self) -> dict[str, bytes]:
        """By their paths, such as `sunmote/mote.py`."""
        system, found = self._file_system(), {}
        system.mount()
        for folder, _, names in system.walk("/"):
            for path in (PurePosixPath(folder, name) for name in names):
                with system.open(str(path), "rb") as file:
                    found[str(path).lstrip("/")] = file.read()
        return found

    def put(self, files: dict[str, bytes | str]) -> None:
        """Adds or replaces files, while the board is off."""
        system = self._file_system()
        if b"littlefs" not in self.image[: 2 * _SECTOR_BYTES]:
            system.format()
        system.mount()
        for path, content in files.items():
            if folder := path.rpartition("/")[0]:
                system.makedirs(folder, exist_ok=True)
            with system.open(path, "wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
        self.image = bytes(system.context.buffer)

    def serve(self, mcu, processor) -> None:
        """Becomes the flash of a chip that is about to start."""
        mcu.flash[:_BYTES] = self._memory
        self._memory, registers = mcu.flash[:_BYTES], mcu.core.registers

        def erase() -> None:
            offset, count = registers[0], registers[1]
            write(offset, b"\xff" * count, _ERASE_S * count / _SECTOR_BYTES)

        def program() -> None:
            offset, source, count = registers[0], registers[1], registers[2]
            # Programming can only clear bits.
            result = (self._memory[offset + i] & mcu.read_uint8(source + i) for i in range(count))
            write(offset, bytes(result), _PROGRAM_S * count / _PAGE_BYTES)

        def write(offset: int, result: bytes, duration_s: float) -> None:
            self.writes += 1
            self._under_way = _Write(offset, result, self._now_s(), duration_s)
            mcu.core.pc = mcu.core.lr
            processor.stall(duration_s * 1e9, lambda: self._finish(1))
            self.on_write(duration_s)

        for code, watcher in (b"RE", erase), (b"RP", program), (b"FC", processor.flush_cache):
            processor.watch(_rom_function(mcu, code), watcher)

    def interrupt(self) -> None:
        """Assumption: a write that is cut has done its first bytes, and left the others alone."""
        if write := self._under_way:
            self._finish((self._now_s() - write.began_s) / write.duration_s)

    def _finish(self, share: float) -> None:
        write, self._under_way = self._under_way, None
        done = write.result[: round(share * len(write.result))]
        self._memory[write.offset : write.offset + len(done)] = done

    def _file_system(self) -> LittleFS:
        context = UserContext(buffer=bytearray(self.image))
        blocks = (_BYTES - _FILES_AT) // _SECTOR_BYTES
        return LittleFS(
            context,
            mount=False,
            block_size=_SECTOR_BYTES,
            block_count=blocks,
            prog_size=_PAGE_BYTES,
        )


def _rom_function(mcu, code: bytes) -> int:
    """The ROM's table has two letters and an address for each. RP2040 datasheet, section 2.8.3."""
    entry = mcu.read_uint16(_ROM_TABLE_POINTER)
    while mcu.read_uint16(entry) != int.from_bytes(code, "little"):
        entry += 4
    return mcu.read_uint16(entry + 2)
