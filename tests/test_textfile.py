import gzip

import pytest

from sunmesh.errors import InputError
from sunmesh.textfile import read_text

TEXT = "name = 'Müller, 5 m²'\nslot_s = 60\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "file"
    path.write_text(TEXT, encoding=encoding, newline=newline)
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("content", "mend"),
    [
        (bytes(range(256)) + bytes(10), "save it as plain text"),
        (gzip.compress(TEXT.encode(), mtime=0), "unpack it with gunzip"),
        (b"PK\x03\x04\x14\x00", "save it as CSV"),
    ],
    ids=["binary", "gzip", "workbook"],
)
def test_what_is_not_text_is_refused_with_a_mend(tmp_path, content, mend):
    path = tmp_path / "file"
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"file: this is not a text file; .*{mend}"):
        read_text(path)


@pytest.mark.parametrize("name", ["absent", "."])
def test_a_path_that_cannot_be_read_is_bad_input(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path / name)
