"""What can be told from the committed files alone."""

import configparser
import re
import shutil
import subprocess
import sys
from itertools import product

import pytest

from tests.dashboards.shipped import BOARDS, DATA_SOURCE, FOLDER, RULES, TARGETS, provisioning

BUILT_IN = {"bargauge", "nodeGraph", "stat", "state-timeline", "table", "timeseries"}
# Marked as supported in InfluxDB 3's "InfluxQL feature support", and present in 1.6.
FUNCTIONS = {"count", "mean", "sum", "last", "max", "min", "time", "fill", "ln"}
FUNCTIONS |= {"cumulative_sum", "difference", "non_negative_difference", "moving_average"}

ALERT_MODELS = [step["model"] for rule in RULES.values() for step in rule["data"]]
VARIABLES = [variable for board in BOARDS.values() for variable in board["templating"]["list"]]
QUERIES = [
    each["query"] for each in (*TARGETS.values(), *VARIABLES, *ALERT_MODELS) if "query" in each
]

each_board = pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)


def objects(value):
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for part in value:
            yield from objects(part)


def generated_in(folder):
    paths = *folder.glob("json/*"), *folder.glob("provisioning/alerting/*")
    return {path.name: path.read_bytes() for path in paths}


def test_the_committed_files_are_what_the_generator_writes(tmp_path):
    copy = tmp_path / "dashboards"
    shutil.copytree(FOLDER, copy, ignore=shutil.ignore_patterns("*.json", "*.yaml"))
    subprocess.run([sys.executable, "-m", "dashboards.generator"], cwd=tmp_path, check=True)
    stale = generated_in(FOLDER).items() ^ generated_in(copy).items()
    assert not {name for name, _ in stale}, "run `make dashboards`"


@each_board
def test_everything_names_the_provisioned_data_source_and_no_export_placeholder(board):
    named = [each["datasource"] for each in objects(board) if "datasource" in each]
    assert len(named) > len(board["panels"])
    assert all(each == {"type": DATA_SOURCE["type"], "uid": DATA_SOURCE["uid"]} for each in named)
    assert "${DS_" not in str(board)
    assert "__inputs" not in board


@each_board
def test_a_dashboard_uses_only_variables_that_it_has_and_quotes_them_in_queries(board):
    own = {variable["name"] for variable in board["templating"]["list"]}
    assert set(re.findall(r"\$\{([a-z]\w*)", str(board))) == own
    allowed = {"$timeFilter", "$__interval", *(f"${{{name}:singlequote}}" for name in own)}
    for each in objects(board):
        assert set(re.findall(r"\$\{.*?\}|\$\w+", each.get("query", ""))) <= allowed


@each_board
def test_panels_are_built_in_and_described_and_tile_the_grid(board):
    panels = board["panels"]
    assert {panel["type"] for panel in panels} <= BUILT_IN
    assert all(panel["description"] for panel in panels)
    assert len({p["id"] for p in panels}) == len({p["title"] for p in panels}) == len(panels)
    covered = sorted(
        (at["y"] + y, at["x"] + x)
        for at in (panel["gridPos"] for panel in panels)
        for y, x in product(range(at["h"]), range(at["w"]))
    )
    assert covered == list(product(range(covered[-1][0] + 1), range(24)))


@each_board
def test_whatever_a_panel_styles_sorts_or_links_by_is_a_column_of_its_queries(board):
    for panel in board["panels"]:
        queries = " ".join(target["query"] for target in panel["targets"])
        named = {override["matcher"]["options"] for override in panel["fieldConfig"]["overrides"]}
        named |= set(re.findall(r"__data\.fields\.([^:]+):", str(panel)))
        for each in objects([panel.get("options"), panel.get("transformations")]):
            named |= {each[key] for key in ("displayName", "field", "fields") if key in each}
        assert named <= {"Time", *re.findall(r'AS "(.*?)"', queries)}, panel["title"]


@each_board
def test_a_dashboard_links_to_the_others_with_its_site_and_time(board):
    (link,) = board["links"]
    assert (link["type"], link["includeVars"], link["keepTime"]) == ("dashboards", True, True)
    assert "placement" not in link
    assert all(other["tags"] == link["tags"] for other in BOARDS.values())
    assert set(re.findall(r"/d/([\w-]+)", str(board))) <= {BOARDS["mote"]["uid"]}


def test_queries_keep_to_the_influxql_that_version_3_has_and_are_bounded_in_time():
    assert set(re.findall(r"(\w+)\(", " ".join(QUERIES))) <= FUNCTIONS
    assert not [query for query in QUERIES if re.search(r"SLIMIT|SOFFSET|SHOW (?!TAG VAL)", query)]
    assert all("$timeFilter" in query for query in QUERIES)


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_a_rule_is_complete_and_leads_to_a_panel(rule):
    assert re.fullmatch(r"[\w-]{1,40}", rule["uid"])
    assert re.fullmatch(r"\d+m", rule["for"])
    steps = {step["refId"]: step for step in rule["data"]}
    assert {step["datasourceUid"] for step in rule["data"]} == {DATA_SOURCE["uid"], "__expr__"}
    terms = re.findall(r"\$(\w+)", steps[rule["condition"]]["model"]["expression"])
    assert all(steps[term]["model"]["type"] == "reduce" for term in terms)
    (board,) = (board for board in BOARDS.values() if board["uid"] == rule["dashboardUid"])
    assert rule["panelId"] in {panel["id"] for panel in board["panels"]}


def test_unedited_the_data_source_is_the_local_database_and_rules_share_the_dashboards_folder():
    unit = configparser.ConfigParser()
    unit.read(FOLDER / "systemd" / "sunmesh.conf")
    name, default = unit["Service"]["Environment"].split("=")
    assert (DATA_SOURCE["url"], default) == (f"${name}", "http://127.0.0.1:8086")
    (provider,) = provisioning("dashboards")["providers"]
    (group,) = provisioning("alerting")["groups"]
    assert provider["folder"] == group["folder"]
