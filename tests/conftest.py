import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command does; workers share the cores.
pytest.register_assert_rewrite(
    "tests.emulation.fields", "tests.planning.programs", "tests.samples", "tests.servers"
)

from tests.daemons import Daemon  # noqa: E402
from tests.servers import InfluxDB, Mosquitto  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def traces():
    """The folder of recorded weather files, which is not part of the project."""
    if "SUNMESH_TRACES" not in os.environ:
        pytest.skip("SUNMESH_TRACES does not name a folder of recorded traces")
    return Path(os.environ["SUNMESH_TRACES"])


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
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
