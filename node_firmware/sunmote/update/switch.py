"""The switch to a new firmware, which no power cut can leave half done.

What is new waits in the folder `STAGED`, laid out like the root. One rename, which littlefs does
whole or not at all, then makes a copy of this file the board's main.py. Before it every start runs
the old firmware. After it every start runs `finish`, whose last step puts the new main.py in place.

It imports nothing of sunmote, which is what it replaces.
"""

# ruff: noqa: PTH104, PTH106, PTH107, PTH116, PTH208

import os
from errno import ENOENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

STAGED = "/sunmote.new"
_IS_FOLDER = 0x4000


def finish(feed: "Callable[[], None]" = lambda: None) -> None:
    """What has moved is no longer staged, so this may begin again any number of times."""
    _move_in("", feed)
    os.rename(STAGED + "/main.py", "/main.py")
    remove(STAGED, feed)


def _move_in(folder: str, feed: "Callable[[], None]") -> None:
    for name in os.listdir(STAGED + folder):
        path = folder + "/" + name
        if path == "/lib" and exists(path):
            _move_in(path, feed)  # The owner's libraries are there too.
        elif path != "/main.py":
            remove(path, feed)
            os.rename(STAGED + path, path)


def remove(path: str, feed: "Callable[[], None]") -> None:
    """A file, or a folder with all that is in it. `feed` is the watchdog's."""
    feed()
    if not exists(path):
        return
    if os.stat(path)[0] & _IS_FOLDER:
        for name in os.listdir(path):
            remove(path + "/" + name, feed)
        os.rmdir(path)
    else:
        os.remove(path)


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError as error:
        if error.errno != ENOENT:  # To take unreadable flash for empty would skip a step.
            raise
        return False
    return True
