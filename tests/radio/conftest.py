import pytest

from tests.radio.test_bridge import Rig


@pytest.fixture
def rig():
    running = Rig()
    running.report(0)
    running.introduce()
    assert running.slot()
    return running
