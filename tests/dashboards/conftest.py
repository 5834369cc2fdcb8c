"""One InfluxDB, filled once, serves all these tests. Each file of them joins the same group."""

import pytest

from tests.dashboards.eventful_day import live_through
from tests.dashboards.grafana import StandIn
from tests.samples import diamond_text, midc_file, sunmesh
from tests.servers import InfluxDB


@pytest.fixture(scope="session")
def database(services, tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        server.query("", "CREATE DATABASE sunmesh")
        yield server


@pytest.fixture(scope="session")
def day(database, tmp_path_factory):
    return live_through(database, tmp_path_factory.mktemp("day"))


@pytest.fixture(scope="session")
def replay(database, tmp_path_factory):
    """The site tag of a replay that ends now, on batteries that are nearly empty."""
    folder = tmp_path_factory.mktemp("replay")
    influxdb = f'influxdb = {{ url = "{database.url}", database = "sunmesh" }}'
    motes = "defaults = { capacity_j = 1000, panel_cm2 = 4 }"
    (folder / "site.toml").write_text(diamond_text(top=f"{influxdb}\n{motes}"))
    trace = midc_file(folder / "sun.csv", [0] * 600 + [500] * 60)
    done = sunmesh("replay", folder / "site.toml", "--trace", trace, "--influxdb")
    assert done.returncode == 0, done.stderr
    tags = database.query("sunmesh", "SHOW TAG VALUES WITH KEY = site WHERE site =~ /-replay$/")
    return tags[0]["value"]


@pytest.fixture
def stand_in(database):
    return StandIn(database)
