"""Errors that are told to the user, and their exit statuses, which are those of `sunmesh`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class InstallError(Exception):
    pass


class UsageError(InstallError):
    pass


@contextmanager
def reported() -> Iterator[None]:
    try:
        yield
    except InstallError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        mend = "; run this with sudo" if isinstance(error, PermissionError) and os.geteuid() else ""
        sys.exit(f"{error.filename}: {error.strerror}{mend}" if error.filename else str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run the same command again to go on.")
