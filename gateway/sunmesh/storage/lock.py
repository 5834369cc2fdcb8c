"""Keeping a second controller, or bridge, off the same state."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sunmesh.errors import SunmeshError


@contextmanager
def sole_user(folder: Path) -> Iterator[None]:
    """The kernel lets go of the lock when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("a")
    except OSError as error:
        raise SunmeshError(f"{folder}: {error.strerror}; set another storage.path") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SunmeshError(
                f"{folder}: another sunmesh runs on this state; stop it first"
            ) from None
        yield
