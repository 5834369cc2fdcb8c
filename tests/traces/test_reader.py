import gzip
import os
import subprocess
import sys
import tracemalloc

import pytest

from sunmesh.errors import InputError
from sunmesh.textfile import LARGEST_FILE_BYTES
from sunmesh.traces.reader import read_trace
from tests.traces.samples import GLOBAL, WIND, lines, midc, moments


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"\xef\xbb\xbf \r\n", "the file is empty"),
        (bytes(range(256)), "this is not a text file"),
        (midc([]), "there are no rows under the titles"),
        (midc([1]), "one moment is too little"),
        (midc([1, 2], moments(2, minutes=1440)), "the stamps are a day or more apart"),
        (lines(f"DATE (MM/DD/YYYY),{GLOBAL}", "6/1/2021,1"), "line 1: no time of day"),
    ],
)
def test_a_file_that_holds_no_trace_is_refused(refusal, content, message):
    assert refusal(content).startswith(message)


def test_a_file_over_the_limit_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    path.write_text(midc([1] * 1000))
    os.truncate(path, LARGEST_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 2 GB"):
        read_trace(path)


@pytest.mark.slow
@pytest.mark.parametrize("missing_rows", [0, 100])
def test_memory_stays_under_forty_bytes_a_row(tmp_path, missing_rows):
    stamps = moments(80_000)
    del stamps[1000 : 1000 + missing_rows]
    path = tmp_path / "long.csv"
    path.write_text(midc(["512.25,3.5"] * len(stamps), stamps, f"{GLOBAL},{WIND}"))
    tracemalloc.start()
    try:
        trace = read_trace(path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 40 * trace.rows


def test_reading_imports_no_slow_library(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text(midc([1, 2]))
    script = f"""
import pathlib, sys
import sunmesh.cli.trace
assert "numpy" not in sys.modules
from sunmesh.traces.reader import read_trace
read_trace(pathlib.Path({str(path)!r}))
assert not {{"pandas", "pvlib", "scipy"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_gzip_that_is_cut_short_or_unpacks_to_too_much_is_refused(refusal, monkeypatch):
    packed = gzip.compress(midc([1] * 9000).encode())
    assert "cut short" in refusal(packed[:-500])
    monkeypatch.setattr("sunmesh.textfile.LARGEST_FILE_BYTES", 100_000)
    assert "over the limit" in refusal(packed)
    assert "over the limit" in refusal(packed + gzip.compress(b"\n"))
