"""The alert rules, in the format of Grafana's file provisioning.

They watch every site in the database, and hold for slots of two seconds to an hour.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from grafana_foundation_sdk.models import expr
from grafana_foundation_sdk.models.common import DataSourceRef
from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

from dashboards.generator.influxql import DATA_SOURCE, GATEWAY, NODES, Query
from dashboards.generator.quantities import COVERAGE, ENDURANCE, LARGE_BACKLOG
from sunmesh.control.status.site_status import LOW_COVERAGE, LOW_ENDURANCE_S

_EXPRESSIONS = DataSourceRef("__expr__", "__expr__")
_HOUR_S = 3600

_LIVE = ('"site" !~ /-replay$/',)
_GATEWAYS = replace(GATEWAY, conditions=_LIVE)
_NODES = replace(NODES, conditions=_LIVE, tags=("site", "node"))
_BY_NODE = 'GROUP BY "site", "node"'


@dataclass(frozen=True)
class Term:
    """A number for each site or node: a query's series, reduced."""

    query: str
    reducer: Literal["last", "max"] = "last"


@dataclass(frozen=True)
class Rule:
    title: str
    terms: Mapping[str, Term]
    condition: str
    """In Grafana's math, of the terms."""
    hours: int
    """How far back the queries look. What has no point in that time is forgotten."""
    pending: str
    severity: Literal["critical", "warning"]
    summary: str
    description: str
    on_error: Literal["Error", "KeepLast"] = "KeepLast"


def _slots(interval: str, selected: str = 'count("plan")') -> str:
    """Filled with 0, a site's series goes on to the present after its points have stopped."""
    return f'SELECT {selected} {_GATEWAYS.source} GROUP BY time({interval}), "site" fill(0)'


# The newest interval has only just begun, so three empty ones prove a silence of two.
_IN_THREE = 'moving_average(count("plan"), 3)'
_ENDURANCES = _NODES.newest(ENDURANCE, having='"online" = 1 AND "endurance_s" >= 0')
_COVERAGES = _NODES.newest(COVERAGE, having='"coverage" >= 0')

GAP = Rule(
    "Gap in the readings",
    {
        "coverage": Term(f"{_COVERAGES.text} {_BY_NODE}"),
        "maintained": Term(f'SELECT max("maintenance") {_NODES.source} {_BY_NODE}'),
    },
    f"$coverage < {LOW_COVERAGE} && $maintained == 0",
    hours=26,  # The gap that maintenance leaves stays in the coverage for a day.
    pending="30m",
    severity="warning",
    summary="{{ $labels.node }} of {{ $labels.site }} has a gap in its readings",
    description=f"They cover under {LOW_COVERAGE:.1%} of the last day. If it has a backlog, that "
    "may yet fill the gap. If not, `sunmesh explain` tells whether its floor is stretched.",
)
MOTE_SILENT = Rule(
    "Mote silent",
    {"silent": Term(f'SELECT last("silent") {_NODES.source} {_BY_NODE}')},
    "$silent > 0",
    hours=2,
    pending="5m",
    severity="warning",
    summary="{{ $labels.node }} of {{ $labels.site }} has fallen silent",
    description="The gateway routes around it. Its last event tells what charge it had.",
)
BATTERY_LOW = Rule(
    "Battery heading for empty",
    {"endurance": Term(f"{_ENDURANCES.text} {_BY_NODE}")},
    f"$endurance < {LOW_ENDURANCE_S:.0f}",
    hours=2,
    pending="30m",
    severity="warning",
    summary="{{ $labels.node }} of {{ $labels.site }} may not last the night",
    description=f"With no harvest it reaches its reserve within {LOW_ENDURANCE_S / _HOUR_S:g} "
    "hours. Look for shade or dirt on its panel.",
)
GATEWAY_SILENT = Rule(
    "Gateway silent",
    {
        "recent": Term(_slots("5m", _IN_THREE)),
        "longer": Term(_slots("1h", _IN_THREE)),
        "hourly": Term(_slots("1h"), "max"),
    },
    # Ten minutes without a slot mean something only where slots come at least every five.
    "($recent == 0 && $hourly >= 12) || $longer == 0",
    hours=48,
    pending="2m",
    severity="critical",
    summary="The gateway of {{ $labels.site }} has fallen silent",
    description="Its slots no longer reach InfluxDB. If `sunmesh status` answers, it still plans, "
    "and the journal keeps everything.",
    on_error="Error",  # One rule is enough to tell that InfluxDB does not answer.
)
BACKLOG_GROWING = Rule(
    "Backlog growing",
    {
        "backlog": Term(f'SELECT last("backlog") {_GATEWAYS.source} GROUP BY "site"'),
        "growth": Term(
            f'SELECT difference(mean("backlog")) {_GATEWAYS.source} '
            'GROUP BY time(10m), "site" fill(none)'
        ),
    },
    f"$backlog > {LARGE_BACKLOG} && $growth > 0",
    hours=24,
    pending="10m",
    severity="warning",
    summary="The backlog of {{ $labels.site }} is growing",
    description="InfluxDB takes points more slowly than the gateway makes them. None is lost, "
    "but the dashboards fall behind.",
)


def alert_rules(overview: Dashboard, gateway: Dashboard) -> dict[str, object]:
    rules = [
        _provisioned(GAP, overview, "Coverage over time"),
        _provisioned(MOTE_SILENT, overview, "Motes online over time"),
        _provisioned(BATTERY_LOW, overview, "Charge over time"),
        _provisioned(GATEWAY_SILENT, gateway, "Solve time"),
        _provisioned(BACKLOG_GROWING, gateway, "Journal backlog"),
    ]
    group = {"orgId": 1, "name": "sunmesh", "folder": "sunmesh", "interval": "1m", "rules": rules}
    return {"apiVersion": 1, "groups": [group]}


def _provisioned(rule: Rule, dashboard: Dashboard, panel_title: str) -> dict[str, object]:
    (panel,) = (
        p for p in dashboard.panels or () if isinstance(p, Panel) and p.title == panel_title
    )
    return {
        "uid": "sunmesh-" + rule.title.lower().replace(" ", "-"),
        "title": rule.title,
        "condition": "firing",
        "for": rule.pending,
        "noDataState": "OK",  # A database with no live site yet has nothing to worry about.
        "execErrState": rule.on_error,
        "dashboardUid": dashboard.uid,
        "panelId": panel.id_val,
        "labels": {"severity": rule.severity},
        "annotations": {
            "summary": rule.summary,
            "description": rule.description,
            "__dashboardUid__": dashboard.uid,
            "__panelId__": str(panel.id_val),
        },
        "data": list(_steps(rule)),
    }


def _steps(rule: Rule) -> Iterator[dict[str, object]]:
    def step(ref_id: str, source: DataSourceRef, model: object) -> dict[str, object]:
        return {
            "refId": ref_id,
            "datasourceUid": source.uid,
            "relativeTimeRange": {"from": rule.hours * _HOUR_S, "to": 0},
            "model": model,
        }

    for name, term in rule.terms.items():
        series = f"{name}_series"
        yield step(series, DATA_SOURCE, Query(term.query, (), "time_series", series))
        reduced = expr.TypeReduce(_EXPRESSIONS, series, reducer=term.reducer, ref_id=name)
        yield step(name, _EXPRESSIONS, reduced)
    yield step("firing", _EXPRESSIONS, expr.TypeMath(_EXPRESSIONS, rule.condition, ref_id="firing"))
