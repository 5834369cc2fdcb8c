"""One change to the installation at a time."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager

from deploy.installer.errors import InstallError
from deploy.installer.places import SCRATCH


@contextmanager
def sole_installer() -> Iterator[None]:
    os.umask(0o022)  # Under a stricter one, the service could not read its own program.
    SCRATCH.mkdir(exist_ok=True)
    (SCRATCH / "lock").touch(0o600)
    with (SCRATCH / "lock").open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InstallError("Another installer or sunmesh-login runs; wait for it") from None
        try:
            yield
        finally:
            os.sync()
