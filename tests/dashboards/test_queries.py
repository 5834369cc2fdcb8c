"""Every panel, variable and annotation on a real InfluxDB, held against the gateway's journal."""

import re
from collections import defaultdict
from statistics import fmean

import pytest

from dashboards.smoke import Grafana, with_variables
from tests.dashboards.eventful_day import DEAD, FAR, LABEL, LOW, MOTES, RELAY, SITE, TWIN
from tests.dashboards.grafana import TOKEN, StandIn, serving
from tests.dashboards.shipped import BOARDS, TARGETS

pytestmark = pytest.mark.xdist_group("dashboards")

INTERVAL_MS = 600_000
# Only a silent mote has a warning. No sensor gives text, and no floor is stretched.
ANOTHER_NODE = {"mote: annotation Warnings": DEAD}
NEVER_FILLED = {
    "mote: Latest readings [A]": {"Text": "text"},
    "mote: Floor [A]": {"Stretched": "stretched_s"},
}


@pytest.fixture(scope="module")
def show(database, day):
    """A query's rows. Unless told otherwise: the whole day, and the relay."""

    def rows(name, to_ms=day.end_ms, from_ms=day.start_ms, **chosen):
        chosen = {"site": SITE, "node": RELAY, "sensor": "probe_1"} | chosen
        query = with_variables(TARGETS.get(name, TARGETS.get(f"{name} [A]"))["query"], chosen)
        return [
            dict(zip(series["columns"], row, strict=True))
            for series in StandIn(database).series(query, from_ms, to_ms, INTERVAL_MS)
            for row in series["values"]
        ]

    return rows


def fields(day, measurement, **tags):
    return [p.fields for p in day.journal[measurement] if tags.items() <= p.tags.items()]


def value(rows):
    (row,) = rows
    (shown,) = (row[key] for key in row if key != "time")
    return shown


def column(rows, title, by="time"):
    return {row[by]: row[title] for row in rows if row[title] is not None}


def by_interval(day, measurement, field, reduce, **tags):
    intervals = defaultdict(list)
    for point in day.journal[measurement]:
        if field in point.fields and tags.items() <= point.tags.items():
            start_ms = point.time_ns // 10**6 // INTERVAL_MS * INTERVAL_MS
            intervals[start_ms].append(point.fields[field])
    return {start_ms: reduce(values) for start_ms, values in intervals.items()}


@pytest.mark.parametrize("name", TARGETS)
def test_every_column_of_every_query_has_data(show, name):
    rows = show(name, node=ANOTHER_NODE.get(name, RELAY))
    assert rows
    assert {title for title in rows[0] if not column(rows, title)} == {*NEVER_FILLED.get(name, ())}


def test_every_tag_and_field_that_is_asked_for_is_one_that_the_gateway_wrote(day):
    for name, target in TARGETS.items():
        query = target["query"]
        (measurement,) = re.findall(r'FROM "(\w+)"', query)
        written = {key for p in day.journal[measurement] for key in (*p.tags, *p.fields)}
        asked = set(re.findall(r'"(.*?)"', re.sub(r'(AS|FROM) ".*?"', "", query)))
        unwritten = set(NEVER_FILLED.get(name, {}).values())
        assert asked - {"site", "step"} - written == unwritten, name


def test_no_query_shows_another_sites_data(show):
    assert not [name for name in TARGETS if show(name, site=SITE.replace(".*", ""))]


def test_the_variables_offer_the_ids_as_they_were_written(stand_in, day):
    site, node, sensor = BOARDS["mote"]["templating"]["list"]
    with serving(stand_in, day.end_ms) as url:
        grafana = Grafana(url, TOKEN, day.start_ms, day.end_ms)
        assert SITE in grafana.options(site, {})
        assert grafana.options(node, {"site": SITE}) == sorted(["gw", *MOTES])
        sensors = {point.tags["sensor"] for point in day.journal["readings"]}
        assert grafana.options(sensor, {"site": SITE, "node": RELAY}) == sorted(sensors)
    assert all(board["templating"]["list"][0] == site for board in BOARDS.values())


def test_a_variable_takes_the_relative_range_that_a_browser_gives_it(stand_in, replay):
    query = BOARDS["overview"]["templating"]["list"][0]["query"]
    relative = query.replace("$timeFilter", "time >= now() - 24h and time <= now()")
    (series,) = stand_in.series(relative, None, None)
    assert ["site", replay] in series["values"]


@pytest.mark.parametrize("node", MOTES)
def test_an_id_selects_its_own_mote_and_no_other(show, day, node):
    assert value(show("mote: Charge", node=node)) == fields(day, "nodes", node=node)[-1]["charge"]
    expected = by_interval(day, "telemetry", "battery_j", fmean, node=node)
    assert column(show("mote: Battery", node=node), "Battery") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "title", "measurement", "field", "reduce"),
    [
        ("overview: Motes online over time", "Online", "gateway", "motes_online", min),
        ("overview: Utility against the upper bound", "Utility", "gateway", "utility", fmean),
        (
            "overview: Utility against the upper bound",
            "Upper bound",
            "gateway",
            "upper_bound",
            fmean,
        ),
        ("mote: Harvest and its estimate", "Harvest", "nodes", "harvest_j", fmean),
        ("mote: Harvest and its estimate", "Estimate", "nodes", "estimate_j", fmean),
        ("mote: Budget against spending", "Budget", "nodes", "budget_j", fmean),
        ("mote: Budget against spending", "Spent", "nodes", "spending_j", fmean),
        ("mote: Plan sent against plan running", "Sent", "nodes", "plan_sent", max),
        ("mote: Coverage", "Coverage", "nodes", "coverage", min),
        ("mote: Backlog", "Backlog", "telemetry", "backlog", max),
        ("mote: Uptime", "Uptime", "telemetry", "uptime_s", min),
        ("mote: Sensor ${sensor}", "Highest", "readings", "value", max),
        ("network: Link quality", "Worst", "links", "quality", min),
        ("network: Rates over time", "Most", "flows", "rate", max),
        ("gateway: Journal backlog", "Backlog", "gateway", "backlog", max),
    ],
)
def test_a_line_is_the_journals(show, day, name, title, measurement, field, reduce):
    tags = {"node": RELAY} if name.startswith("mote") else {}
    tags |= {"sensor": "probe_1"} if measurement == "readings" else {}
    expected = by_interval(day, measurement, field, reduce, **tags)
    assert len(expected) > 10
    assert column(show(name), title) == pytest.approx(expected)


def test_the_overviews_figures_are_the_journals(show, day):
    slots = fields(day, "gateway")
    assert value(show("overview: Motes online")) == len(MOTES) - 1
    assert value(show("overview: Motes missing")) == 1
    assert value(show("overview: Motes missing", day.calm_ms)) == 0
    assert show("overview: Last slot")[0]["time"] == day.end_ms
    worst = min(fields(day, "nodes", node=node)[-1]["coverage"] for node in (RELAY, TWIN, DEAD))
    assert value(show("overview: Worst coverage")) == worst < 0.5
    nearness = slots[-1]["utility"] / slots[-1]["upper_bound"]
    assert value(show("overview: Of the upper bound")) == pytest.approx(nearness)
    shortest_s = fields(day, "nodes", node=LOW)[-1]["endurance_s"]
    assert value(show("overview: Shortest endurance")) == shortest_s

    delivered = sum(slot["readings_delivered"] for slot in slots)
    planned = sum(slot["readings_planned"] for slot in slots)
    assert value(show("overview: Readings delivered")) == pytest.approx(delivered / planned)
    totals = show("overview: Readings delivered against planned")[-1]
    assert (totals["Delivered"], totals["Planned"]) == pytest.approx((delivered, planned))


def test_the_table_has_every_node_and_the_ranking_only_those_with_a_battery(show, day):
    rows = show("overview: Motes")
    states = dict.fromkeys(["gw", *MOTES], "online") | {DEAD: "offline"}
    assert column(rows, "State", by="Node") == states
    assert column(rows, "Label", by="Node")[RELAY] == LABEL
    assert column(rows, "Limited by", by="Node")[FAR] == f"the energy of {LOW}"
    charges = {node: fields(day, "nodes", node=node)[-1]["charge"] for node in MOTES}
    assert {row["Node"]: row["Charge"] for row in show("overview: Lowest batteries")} == charges


def test_a_silent_motes_last_report_is_not_drawn_on(show, day):
    assert "harvest_j" in fields(day, "nodes", node=DEAD)[-1]
    assert max(column(show("mote: Harvest and its estimate", node=DEAD), "Harvest")) < day.outage_ms


def test_the_node_graph_has_grafanas_fields_and_only_the_hops_of_the_newest_plan(show, day):
    nodes, edges = show("network: Routes [nodes]"), show("network: Routes [edges]")
    shared = {"time", "id", "mainstat", "secondarystat"}
    for rows, known in (nodes, {"title", "subtitle"}), (edges, {"source", "target", "thickness"}):
        assert {key for key in rows[0] if not re.match("(arc|detail)__", key)} == shared | known
        assert len({row["id"] for row in rows}) == len(rows)

    hops = {(row["source"], row["target"]): row["mainstat"] for row in edges}
    newest = [p for p in day.journal["links"] if p.time_ns == day.end_ms * 10**6]
    assert hops == {(p.tags["sender"], p.tags["receiver"]): p.fields["amount"] for p in newest}
    assert hops.keys() == {(TWIN, RELAY), (RELAY, "gw")}
    assert DEAD in {row["source"] for row in show("network: Routes [edges]", day.calm_ms)}
    # An edge to a node that is not there makes the panel fail.
    assert {end for hop in hops for end in hop} <= {row["id"] for row in nodes}
    assert [row["id"] for row in nodes if row["arc__silent"]] == [DEAD]


def test_the_bottlenecks_are_those_of_the_newest_plan(show, day):
    newest = {node: fields(day, "nodes", node=node)[-1] for node in MOTES}
    worths = {node: point["worth"] for node, point in newest.items() if point["worth"]}
    assert column(show("network: Bottlenecks"), "Worth", by="Node") == worths
    assert DEAD not in worths
    assert DEAD in column(show("network: Bottlenecks", day.calm_ms), "Worth", by="Node")


def test_the_mishaps_are_counted_in_their_range_only(show, day):
    assert value(show("mote: Resets")) == 1
    assert not show("mote: Resets", node=TWIN)
    for title, counter in ("Fallbacks", "fallbacks"), ("Rejected messages", "rejected"):
        assert value(show(f"gateway: {title}")) == fields(day, "gateway")[-1][counter] == 2
        assert value(show(f"gateway: {title}", from_ms=day.outage_ms)) == 0
        bars = show(f"gateway: {title} over time")
        assert sum(row[counter.capitalize()] for row in bars) == 2


@pytest.mark.parametrize(
    ("board", "is_shown"),
    [
        ("overview", lambda node: True),
        ("mote", lambda node: node == RELAY),
        ("gateway", lambda node: node is None),
    ],
)
def test_the_annotations_are_the_journals_events(show, day, board, is_shown):
    for layer, is_warning in ("Warnings", True), ("Notes", False):
        marks = [(r["time"], r["tags"], r["text"]) for r in show(f"{board}: annotation {layer}")]
        assert sorted(marks) == sorted(
            (event.time_ns // 10**6, event.tags["kind"], event.fields["text"])
            for event in day.journal["events"]
            if event.fields["warning"] == is_warning and is_shown(event.tags.get("node"))
        )
