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


@pytest.mark.parametrize(
    ("label", "page"),
    [
        ("Яблоневый сад", "cp1251"),
        ("果园北侧", "gbk"),
        ("りんご畑", "cp932"),
        ("Łąka południowa", "cp1250"),
        ("Été à Genève, 5 °C", "cp1252"),
    ],
)
def test_a_code_page_is_told_by_its_spelling(tmp_path, label, page):
    path = tmp_path / "file"
    path.write_text(f'label = "{label}"\n', encoding=page)
    assert read_text(path) == f'label = "{label}"\n'


def test_a_doubtful_code_page_must_be_declared_unless_only_comments_need_it(tmp_path):
    path = tmp_path / "file"
    path.write_text('x = 1\nlabel = "과수"\n', encoding="cp949")
    with pytest.raises(InputError, match=r"line 2: .* gbk or cp949.*; save it as UTF-8"):
        read_text(path)
    path.write_text('# coding: cp949\nlabel = "과수"\n', encoding="cp949")
    assert "과수" in read_text(path)
    path.write_text("x = 1 # 과수\n", encoding="cp949")
    assert read_text(path).startswith("x = 1 #")


def test_a_stray_byte_does_not_garble_the_utf_8_around_it(tmp_path):
    path = tmp_path / "file"
    path.write_bytes("Été à Genève ".encode() + b"No\xebl")
    assert read_text(path) == "Été à Genève Noël"
