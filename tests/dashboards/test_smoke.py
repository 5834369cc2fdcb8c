"""The owner's smoke test, run as a script with no packages, against the stand-in for Grafana."""

import copy
import subprocess
import sys
import time

import pytest

from tests.dashboards.eventful_day import RELAY, SITE
from tests.dashboards.grafana import TOKEN, serving
from tests.dashboards.shipped import BOARDS, FOLDER, RULES, TARGETS
from tests.servers import free_port

pytestmark = pytest.mark.xdist_group("dashboards")


def run(url, *flags, token=TOKEN):
    command = [sys.executable, "-S", FOLDER / "smoke.py", url, *flags]
    return subprocess.run(command, capture_output=True, text=True, env={"GRAFANA_TOKEN": token})


def lines(done, verdict):
    return [line[7:] for line in done.stdout.splitlines() if line.startswith(verdict)]


@pytest.fixture
def url(stand_in, day):
    with serving(stand_in, day.end_ms) as url:
        yield url


@pytest.fixture
def whole_day(day):
    hours = (time.time() - day.start_ms / 1000) / 3600 + 1
    return "--hours", str(hours), "--site", SITE, "--node", RELAY


def test_it_runs_every_query_and_only_strictly_minds_an_empty_one(url, whole_day):
    done = run(url, *whole_day)
    assert done.returncode == 0, done.stdout + done.stderr
    empty = lines(done, "empty")
    assert "mote: annotation Warnings" in empty
    assert {*TARGETS, *(f"alerts: {title}" for title in RULES)} <= {*lines(done, "ok"), *empty}
    assert "network: Routes [edges]" in lines(done, "ok")
    assert run(url, *whole_day, "--strict").returncode == 1


def test_a_replay_fills_the_panels_that_need_no_radio_and_no_running_gateway(url, replay):
    done = run(url, "--site", replay)
    assert done.returncode == 0, done.stdout + done.stderr
    ok, overview = lines(done, "ok"), {name for name in TARGETS if name.startswith("overview")}
    assert {name for name in overview if name not in ok} == {
        "overview: Worst coverage [A]",
        "overview: Coverage over time [A]",
        "overview: Longest backlog [A]",
        "overview: Events [A]",
        "overview: annotation Warnings",
        "overview: annotation Notes",
    }
    wanted = {"mote: Battery [A]", "mote: Budget against spending [A]", "network: Routes [edges]"}
    assert wanted <= set(ok)


def test_a_broken_query_fails_with_influxdbs_reason_and_the_rest_still_run(
    stand_in, url, whole_day
):
    stand_in.boards = copy.deepcopy(BOARDS)
    stand_in.boards["overview"]["panels"][0]["targets"][0]["query"] = "SELEKT"
    done = run(url, *whole_day)
    assert done.returncode == 1
    (failure,) = lines(done, "failed")
    assert failure.startswith("overview: Worst coverage [A]: error parsing query")
    assert "gateway: Events [A]" in lines(done, "ok")


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        ({"uid": "another"}, "variable site: Data source not found"),
        ({"jsonData": {"dbName": "absent"}}, "variable site: "),
    ],
)
def test_a_wrong_data_source_fails_every_dashboard(stand_in, url, fault, told):
    stand_in.data_source = stand_in.data_source | fault
    stand_in.rules = {}
    done = run(url)
    assert done.returncode == 1
    assert sum(told in line for line in lines(done, "failed")) == len(BOARDS)
    assert lines(done, "failed")[-1].startswith("alerts: none; copy")


def test_a_rule_that_cannot_be_evaluated_fails(stand_in, url, whole_day):
    stand_in.rules = copy.deepcopy(RULES)
    stand_in.rules["Mote silent"]["data"][0]["model"]["query"] = "SELEKT"
    (failure,) = lines(run(url, *whole_day), "failed")
    assert failure.startswith("alerts: Mote silent: error parsing query")


def test_an_unknown_node_is_told_with_those_that_there_are(url, whole_day):
    (failure,) = lines(run(url, *whole_day, "--node", "nobody"), "failed")
    assert "no 'nobody'" in failure
    assert "'gw'" in failure


def test_what_stops_it_altogether_is_told_in_one_line_with_the_mend(stand_in, url):
    refused, away = run(url, token="wrong"), run(f"http://127.0.0.1:{free_port()}")
    stand_in.boards = {}
    mends = "set GRAFANA_TOKEN", "check that Grafana runs", "provisioning files"
    for done, mend in zip((refused, away, run(url)), mends, strict=True):
        assert done.returncode == 1
        (line,) = done.stderr.splitlines()
        assert mend in line
