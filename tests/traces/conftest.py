import pytest

from sunmesh.errors import InputError
from sunmesh.traces.reader import read_trace


@pytest.fixture
def read(tmp_path):
    """Read a trace from text or bytes, taking the columns named after it."""

    def read(content, *columns, **options):
        path = tmp_path / "weather.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, columns, **options)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    """What the reader says after the file's name when it refuses the content."""

    def refusal(content, *columns, **options):
        with pytest.raises(InputError) as caught:
            read(content, *columns, **options)
        name, _, message = str(caught.value).partition(": ")
        assert name == str(tmp_path / "weather.csv")
        return message

    return refusal
