import pytest

from tests.board.rig.bench import Rig
from tests.board.rig.micropython import chosen

_LAST_LINES = 40


@pytest.fixture(scope="session")
def micropython():
    return chosen()


@pytest.fixture
def rig(tmp_path, micropython):
    rig = Rig(tmp_path, micropython)
    yield rig
    rig.close()
    outputs = [(" ".join(each.command), each.stdout + each.stderr) for each in rig.programs]
    for title, text in outputs + [(pico.name, pico.probes.text) for pico in rig.world.boards]:
        print(f"--- {title}", *text.splitlines()[-_LAST_LINES:], sep="\n")
