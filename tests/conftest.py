import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Both as the command does, and for its reasons.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(20_000)
pytest.register_assert_rewrite(
    "tests.emulation.fields", "tests.planning.programs", "tests.samples", "tests.servers"
)

from tests.daemons import Daemon  # noqa: E402
from tests.servers import InfluxDB, Mosquitto  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if "services" in item.fixturenames:
        item.add_marker("services")


@pytest.fixture(scope="session")
def services():
    """Stands for what `make services` installs. A fixture that runs any of it asks for this one.

    That marks its tests `services`, and so `make test-quick` leaves them out.
    """


@pytest.fixture(scope="session")
def traces():
    """The folder of recorded weather files, which is not part of the project."""
    if "SUNMESH_TRACES" not in os.environ:
        pytest.skip("SUNMESH_TRACES does not name a folder of recorded traces")
    return Path(os.environ["SUNMESH_TRACES"])


@pytest.fixture(scope="session")
def measured_links():
    """The folder that holds grenoble.k7.gz, which is not part of the project either."""
    if "SUNMESH_LINKS" not in os.environ:
        pytest.skip("SUNMESH_LINKS does not name a folder of measured links")
    return Path(os.environ["SUNMESH_LINKS"])


@pytest.fixture
def mosquitto(services, tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(services, tmp_path):
    with InfluxDB(tmp_path / "influxdb") as server:
        yield server


@pytest.fixture
def daemon(tmp_path):
    running = Daemon(tmp_path)
    yield running
    running.kill()
    if running.process:
        print(running.log)
        assert running.may_raise or "Traceback" not in running.log
