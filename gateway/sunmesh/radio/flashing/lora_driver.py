"""micropython-lib's `lora` driver, fetched by mpremote's `mip` into memory and not onto a board.

There it would overwrite the old firmware's driver, file by file.
"""

from contextlib import redirect_stdout
from http.client import HTTPException
from io import StringIO
from types import SimpleNamespace

from sunmesh.errors import SunmeshError

_PACKAGES = ["lora-sync", "lora-sx126x"]


class _EmptyBoard:
    """As much of mpremote's transport as `mip` uses."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def fs_exists(self, _folder: str) -> bool:
        return True

    def fs_hashfile(self, path: str, _algorithm: str) -> bytes:
        raise FileNotFoundError(path)

    def fs_writefile(self, path: str, data: bytes, **_options: object) -> None:
        self.files[path] = data


def fetch_lora_driver() -> dict[str, bytes]:
    """Its sources, by their paths on a board."""
    from mpremote import mip  # type: ignore[import-untyped]

    board = _EmptyBoard()
    state = SimpleNamespace(transport=board, did_action=lambda: None, ensure_raw_repl=lambda: None)
    request = SimpleNamespace(
        command=["install"], packages=_PACKAGES, index=None, target="/lib", mpy=False
    )
    try:
        with redirect_stdout(StringIO()):
            mip.do_mip(state, request)
    except (mip.CommandError, OSError, HTTPException, ValueError) as error:
        raise SunmeshError(
            f"micropython-lib's lora driver cannot be downloaded: {error}; "
            "flashing a XIAO needs the internet"
        ) from None
    return board.files
