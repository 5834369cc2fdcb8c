"""Taking a board from its old firmware to the new: stage, verify, try, and only then switch.

`sunmote/update/switch.py` tells why a cut at any point leaves one of the two whole.
"""

import math
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path, PurePosixPath
from typing import Any

from sunmesh.errors import InputError, SunmeshError
from sunmesh.radio.flashing.console import BoardError, Console, LostError, connect
from sunmesh.radio.flashing.findings import Finding, try_out
from sunmesh.radio.flashing.image import Files, Image, firmware_source
from sunmesh.radio.inventory import Inventory, inventory_of
from sunmote.update.staging import SWITCH_MARK

_PIECE_BYTES = 4096  # A block of flash: to append to a part of one, littlefs copies that part.
_SPARE_BLOCKS = 8  # For the lists of long folders, and for the boot counter.
_PLATFORMS = {"rp2": "a Pico", "esp32": "an ESP32"}


@dataclass(frozen=True)
class Flashed:
    is_compiled: bool
    findings: list[Finding]
    inventory: Inventory


def flash(
    port: Path,
    image: Image,
    settings: dict[str, Any],
    changing_key: Callable[[Inventory], AbstractContextManager[None]],
    say: Callable[[str], None],
) -> Flashed:
    """`changing_key` is entered just before the board takes the new settings, and left after."""
    with connect(port, say) as console:
        with _failing(port, "The board keeps the firmware and the key that it had"):
            try:
                flashed = _stage_and_try(console, image, settings, say)
            except SunmeshError as error:
                if not isinstance(error, LostError):
                    _withdraw(console)
                raise
        either = "The board has its old firmware or the new, and the gateway will take either key"
        with changing_key(flashed.inventory), _failing(port, either):
            console.call("commit")
        with _failing(port, "The board has the new firmware, and completes it when it next starts"):
            console.run("finish(feed)")
            console.run(_note_flashing(image.module))
        console.reset()
    return flashed


@contextmanager
def _failing(port: Path, consequence: str) -> Iterator[None]:
    try:
        yield
    except SunmeshError as error:
        raise type(error)(f"{port}: {error}\n{consequence}.") from None


def _stage_and_try(
    console: Console, image: Image, settings: dict[str, Any], say: Callable[[str], None]
) -> Flashed:
    platform, mpy = console.evaluate("(sys.platform, getattr(sys.implementation, '_mpy', 0))")
    wanted = "rp2" if image.module == "pico" else "esp32"
    if platform != wanted and platform in _PLATFORMS:
        raise InputError(
            f"this is {_PLATFORMS[platform]}, but radio.board and radio.modem are for "
            f"{_PLATFORMS[wanted]}"
        )
    if misfit := image.misfit(mpy & 0xFF):
        say(f"Flashing source, which is slower to start: {misfit}.")
    files = image.files(settings, is_compiled=not misfit) | {"/switch.py": _switch(image.module)}
    _teach_staging(console)
    console.run("clear(feed)")
    _stage(console, files)
    findings = try_out(console, image.module, settings)
    console.clear()  # Of the owner's timers, and of modules whose files are about to move.
    _teach_staging(console)
    inventory = inventory_of(files)
    if image.sensors is None:
        inventory = replace(inventory, sensors_digest=console.call("digest_of_sensors"))
    return Flashed(not misfit, findings, inventory)


def _teach_staging(console: Console) -> None:
    for name in ("switch", "staging"):
        console.run(firmware_source(f"update/{name}.py").decode())


def _switch(module: str) -> bytes:
    """The main.py that does what is left of `flash`, if the board has to go on alone."""
    rest = f"\nfinish()\n{_note_flashing(module)}\nimport machine\nmachine.reset()\n"
    return SWITCH_MARK.encode() + firmware_source("update/switch.py") + rest.encode()


def _note_flashing(module: str) -> str:
    board = "pico" if module == "pico" else "xiao"
    return f"from sunmote.boards import life, {board}\nlife.note_flashing({board}.swap_note)"


def _stage(console: Console, files: Files) -> None:
    folders = sorted({str(up).rstrip("/") for path in files for up in PurePosixPath(path).parents})
    _check_room(console, files, len(folders))
    for folder in folders:
        console.call("make_folder", folder)
    for path, content in files.items():
        for start in range(0, len(content) or 1, _PIECE_BYTES):
            console.call("append", path, b64encode(content[start : start + _PIECE_BYTES]))
        if console.call("digest", path) != sha256(content).hexdigest():
            raise SunmeshError(
                f"{path} did not read back as it was sent; try another cable or board"
            )


def _check_room(console: Console, files: Files, folders: int) -> None:
    """In littlefs a file takes whole blocks, and a folder two."""
    block_bytes, free = console.call("room")
    needed = sum(math.ceil(len(content) / block_bytes) for content in files.values())
    needed += 2 * folders + _SPARE_BLOCKS
    if needed > free:
        raise SunmeshError(
            f"the new firmware needs {needed * block_bytes // 1024} KB beside the old, and the "
            f"board has {free * block_bytes // 1024} KB free; remove files of your own with "
            "`mpremote rm`, but not boots.0, boots.1 or the log"
        )


def _withdraw(console: Console) -> None:
    """Free the room, and put the old firmware back to work."""
    with suppress(LostError, BoardError):
        console.clear()
        _teach_staging(console)
        console.run("clear(feed)")
    console.reset()
