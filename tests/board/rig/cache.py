"""What takes long to make is kept outside the checkout, beside MicroPython's builds."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sunmesh-tests"


def cached(name: str, fill: Callable[[Path], None]) -> Path:
    """A folder that `fill` has filled to the end, now or in an earlier run."""
    folder = CACHE / name
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            (unfinished := Path(scratch) / name).mkdir()
            fill(unfinished)
            try:
                unfinished.rename(folder)
            except OSError:
                if not folder.exists():  # Otherwise another process was quicker.
                    raise
    return folder
