import pytest

from tests.deploy.stack import Broker, Stack

LOGINS = (
    ("mote", "a"),
    ("mote", "north wall: ü"),
    ("bridge", "gw"),
    ("operator", "laptop"),
    ("viewer", "wall"),
    ("zigbee2mqtt", "house"),
    ("chirpstack", "mast"),
)


@pytest.fixture(scope="session")
def stack(services, tmp_path_factory):
    """For tests that change none of its files."""
    return Stack(tmp_path_factory.mktemp("stack")).init(*LOGINS)


@pytest.fixture
def own_stack(services, tmp_path):
    return Stack(tmp_path / "clone")


@pytest.fixture
def broker(stack, tmp_path):
    with Broker(tmp_path / "broker", stack) as server:
        yield server
