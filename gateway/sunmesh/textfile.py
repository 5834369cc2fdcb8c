"""Opening the text files that users hand in, whichever editor or spreadsheet saved them."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from sunmesh.errors import InputError

_SNIFF_BYTES = 4096
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sunmesh.cp1252", _as_windows_1252)


def _encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, or None if they are not text."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return "utf-8-sig"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(head) // 4:
        return "utf-16-le" if odd else "utf-16-be"
    return None


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open UTF-8, UTF-16 or UTF-32 text. Bytes that are no UTF-8 are read as Windows-1252."""
    try:
        with path.open("rb") as raw:
            encoding = _encoding(raw.peek(_SNIFF_BYTES)[:_SNIFF_BYTES])
            if encoding is None:
                raise InputError(f"{path}: this is not a text file; save it as plain text")
            errors = "sunmesh.cp1252" if encoding == "utf-8-sig" else "replace"
            with io.TextIOWrapper(raw, encoding, errors) as text:
                yield text
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def read_text(path: Path) -> str:
    with open_text(path) as text:
        return text.read()
