import json

import pytest
from typer.testing import CliRunner

from sunmesh.cli.trace import app
from tests.traces.samples import GLOBAL, midc


@pytest.fixture
def show(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text(midc(["10,1", ",2", "30,3"], titles=f"{GLOBAL},Global 40-South LI-200 [W/m^2]"))

    def show(*options):
        result = CliRunner().invoke(app, ["show", str(path), *options], catch_exceptions=False)
        assert result.exit_code == 0
        return result.stdout

    return show


def test_json_is_one_object_with_null_for_what_the_file_lacks(show):
    assert json.loads(show("--json", "--column", "Global 40-South LI-200")) == {
        "format": "midc",
        "rows": 3,
        "step_s": 60,
        "steps": 3,
        "start": "2021-06-01T10:00:00-07:00",
        "mean_irradiance_w_m2": 2,
        "mean_wind_m_s": None,
        "mean_power_w": None,
        "temperature_c": None,
        "harvested_j": {},
        "gaps": [],
        "place": None,
        "time_zone": "UTC-07:00",
        "columns": [
            {
                "quantity": "irradiance",
                "column": "Global 40-South LI-200 [W/m^2]",
                "reason": "named with --column",
                "height_m": None,
                "tilted": True,
            }
        ],
        "notes": [],
    }


@pytest.mark.parametrize(
    "fact",
    [
        "MIDC, 3 rows",
        "UTC-07:00",
        "3 minutes in steps of 1 minute",
        "mean 20.00",
        GLOBAL,
        "bridged",
    ],
)
def test_the_summary_gives_format_zone_period_column_and_cleaning(show, fact):
    assert fact in show()
