from contextlib import closing

import pytest

from sunmesh.storage.journal import Journal


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path / "state")) as opened:
        yield opened
