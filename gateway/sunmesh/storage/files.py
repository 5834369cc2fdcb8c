"""Writing files that hold keys: for their owner alone, and whole even if the power fails."""

import os
from pathlib import Path
from typing import BinaryIO


def private_file(path: Path) -> BinaryIO:
    """A new file, which at no moment others can read."""
    return open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))


def put_in_place(draft: Path, path: Path) -> None:
    """A rename alone can reach the disk before the content does, or not at all."""
    _sync(draft)
    draft.replace(path)
    _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
