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
_MENDS_BY_SIGNATURE = {
    b"\x1f\x8b": "unpack it with gunzip",
    b"PK\x03\x04": "unzip it or, if it is a workbook, save it as CSV",
    b"\xd0\xcf\x11\xe0": "if it is a workbook, save it as CSV",
    b"%PDF-": "save it as plain text",
}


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
            head = raw.peek(_SNIFF_BYTES)[:_SNIFF_BYTES]
            mends = [mend for mark, mend in _MENDS_BY_SIGNATURE.items() if head.startswith(mark)]
            if mends or (encoding := _encoding(head)) is None:
                mend = mends[0] if mends else "save it as plain text"
                raise InputError(f"{path}: this is not a text file; {mend}")
            errors = "sunmesh.cp1252" if encoding == "utf-8-sig" else "replace"
            with io.TextIOWrapper(raw, encoding, errors) as text:
                yield text
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def read_text(path: Path) -> str:
    with open_text(path) as text:
        return text.read()
