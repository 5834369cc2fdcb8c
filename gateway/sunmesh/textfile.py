"""Opening the text files that users hand in, whichever editor or spreadsheet saved them."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from sunmesh.code_pages import WESTERN, fitting_pages
from sunmesh.errors import InputError

LARGEST_FILE_BYTES = 2 * 10**9

_OVER_THE_LIMIT = "over the limit of 2 GB"
_SNIFF_BYTES = 4096
_SPELLING_BYTES = 2**16
_UTF_8 = "utf-8-sig"
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_MENDS_BY_SIGNATURE = {
    _GZIP: "unpack it with gunzip",
    b"PK\x03\x04": "unzip it or, if it is a workbook, save it as CSV",
    b"\xd0\xcf\x11\xe0": "if it is a workbook, save it as CSV",
    b"\x89HDF": "export it as CSV",
    b"%PDF-": "save it as plain text",
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_DECLARATION = re.compile(rb"(?:.*\n)??[ \t]*#.*?coding[:=][ \t]*([-\w]+)")
_FOREIGN_OUTSIDE_COMMENTS = re.compile(
    rb"""^(?:[^#"'\n\x80-\xff]|"[^"\n\x80-\xff]*"|'[^'\n\x80-\xff]*')*+"""
    rb"""(?:"[^"\n\x80-\xff]*|'[^'\n\x80-\xff]*)?[\x80-\xff]""",
    re.MULTILINE,
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error("sunmesh.western", _as_western)


def read_text(path: Path) -> str:
    """A file in which every name counts: a code page that cannot be told is refused."""
    with _opened(path) as file:
        encoding = _unicode_form(file.peek(_SNIFF_BYTES), path)
        content = file.read()
    if encoding == _UTF_8 and not _is_utf_8(content):
        encoding = _code_page(content, path)
    return _decoded(io.BytesIO(content), encoding).read()


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """A table of any length, gzipped or not. Its numbers are the same in every code page."""
    with _opened(path) as file:
        if not file.seekable():
            raise InputError(f"{path}: a table cannot be read from a pipe; save it to a file")
        stream = _unpacked(file, path) if file.peek(2).startswith(_GZIP) else file
        encoding = _likeliest_encoding(stream.read(_SPELLING_BYTES), path)
        stream.seek(0)
        with _decoded(stream, encoding) as text:
            yield text


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedReader]:
    try:
        with path.open("rb") as file:
            if path.stat().st_size > LARGEST_FILE_BYTES:
                raise InputError(f"{path}: the file is {_OVER_THE_LIMIT}; export a shorter period")
            yield file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip file is cut short or damaged; copy it again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def _decoded(stream: BinaryIO, encoding: str) -> TextIO:
    return io.TextIOWrapper(
        stream, encoding, "sunmesh.western" if encoding == _UTF_8 else "replace"
    )


def _unpacked(file: BinaryIO, path: Path) -> BinaryIO:
    """Gzip's last four bytes give the size, but only modulo 4 GB, so it is watched as well."""
    too_large = InputError(
        f"{path}: the file unpacks to {_OVER_THE_LIMIT}, or is cut short; export a shorter period"
    )

    class Watched(gzip.GzipFile):
        def read1(self, size: int = -1) -> bytes:
            if self.tell() > LARGEST_FILE_BYTES:
                raise too_large
            return super().read1(size)

    packed_bytes = file.seek(0, io.SEEK_END)
    file.seek(max(packed_bytes - 4, 0))
    most_bytes = 1032 * packed_bytes  # Deflate packs no tighter.
    if LARGEST_FILE_BYTES < int.from_bytes(file.read(), "little") <= most_bytes:
        raise too_large
    file.seek(0)
    return cast(BinaryIO, Watched(fileobj=file))


def _unicode_form(head: bytes, path: Path) -> str:
    """The encoding that a file's first bytes show. UTF-8 stands for the code pages too."""
    head = head[:_SNIFF_BYTES]
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    mends = [mend for mark, mend in _MENDS_BY_SIGNATURE.items() if head.startswith(mark)]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if not mends and max(even, odd) > max(len(head) // 4, 16 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    if mends or even or odd or len(_CONTROL_BYTES.findall(head)) > 1 + len(head) // 100:
        mend = mends[0] if mends else "save it as plain text"
        raise InputError(f"{path}: this is not a text file; {mend}")
    return _UTF_8


def _likeliest_encoding(head: bytes, path: Path) -> str:
    encoding, whole_lines = _unicode_form(head, path), head.rpartition(b"\n")[0] or head
    if encoding == _UTF_8 and not _is_utf_8(whole_lines):
        return next(iter(fitting_pages(whole_lines)), _UTF_8)
    return encoding


def _is_utf_8(content: bytes) -> bool:
    """Also with a stray byte, pasted from elsewhere into text that is clearly UTF-8."""
    text = content.decode(errors="replace")
    strays = text.count("\ufffd")
    letters = len(text) - len(text.encode("ascii", "ignore")) - strays
    return content.startswith(codecs.BOM_UTF8) or letters >= 3 * strays


def _code_page(content: bytes, path: Path) -> str:
    if declared := _DECLARATION.match(content):
        page = declared[1].decode()
        try:
            content.decode(page)
        except (LookupError, UnicodeError):
            raise InputError(f"{path}: the text is not in {page}; save it as UTF-8") from None
        return page
    pages, foreign = fitting_pages(content), _FOREIGN_OUTSIDE_COMMENTS.search(content)
    if len(pages) == 1 or not foreign:
        return next(iter(pages), _UTF_8)
    line = content.count(b"\n", 0, foreign.start()) + 1
    doubt = f"may be in {' or '.join(pages)}" if pages else "its code page cannot be told"
    raise InputError(
        f"{path}: line {line}: the text is not UTF-8, and {doubt}; save it as UTF-8, "
        f"or name the code page in a first line such as: # coding: {[*pages, 'cp1251'][0]}"
    )
