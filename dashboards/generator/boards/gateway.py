"""Does the gateway keep up, and does it keep everything?"""

from grafana_foundation_sdk.builders.common import GraphThresholdsStyleConfig
from grafana_foundation_sdk.models.common import GraphThresholdsStyleMode
from grafana_foundation_sdk.models.dashboard import Dashboard

from dashboards.generator import quantities as q
from dashboards.generator.columns import Column, Scale
from dashboards.generator.influxql import EVENTS, GATEWAY
from dashboards.generator.layout import Band, Cell, board, figures
from dashboards.generator.panels import counts, figure, graph, last_slot, log, timeline
from sunmesh.planning.planner import LAST_RESORT

_EVENTS = EVENTS.where("\"node\" = ''")

_ROUTER = Column(
    "Router",
    '"router"',
    words={
        "warm": ("warm", "green"),
        "cvxpy": ("cvxpy", "blue"),
        LAST_RESORT: (LAST_RESORT, "red"),
    },
)
_SOLVE = Column("Solve time", '"solve_s"', "s")
_FALLBACKS = Column("Fallbacks", '"fallbacks"', "short", decimals=0, scale=q.NONE_IS_GOOD)
_REJECTED = Column("Rejected", '"rejected"', "short", decimals=0, scale=q.NONE_IS_GOOD)
_ACCEPTED = Column("Accepted", '"accepted"', "short")
_BACKLOG = Column("Backlog", '"backlog"', "short", scale=Scale("green", {q.LARGE_BACKLOG: "red"}))


def dashboard() -> Dashboard:
    return board(
        "Gateway",
        "Does the gateway keep up, and does it keep everything?",
        _EVENTS,
        [
            _headlines(),
            (4, [(24, _router())]),
            (8, [(12, _solve_time()), (12, _backlog())]),
            (8, [(8, _fallbacks()), (8, _accepted()), (8, _rejected())]),
            (9, [(24, _events())]),
        ],
        shows_notes=True,
    )


def _headlines() -> Band:
    return figures(
        last_slot(),
        figure("Router", "Which one made the newest plan.", GATEWAY.newest(_ROUTER)),
        figure(
            "Slowest solve",
            "In this time range. The solvers are given up to three quarters of a slot.",
            GATEWAY.over_range(_SOLVE.of("max")),
        ),
        figure(
            "Fallbacks",
            "Slots in this time range in which the site's own solver failed.",
            GATEWAY.increase(_FALLBACKS),
        ),
        figure(
            "Rejected messages",
            "In this time range. The events give the reasons.",
            GATEWAY.increase(_REJECTED),
        ),
        figure(
            "Backlog",
            "Points that waited in the journal at the newest slot that has reached InfluxDB.",
            GATEWAY.newest(_BACKLOG),
        ),
    )


def _router() -> Cell:
    return timeline(
        "Router over time",
        f"{LAST_RESORT} is the last resort: within every budget, but not optimal.",
        GATEWAY.over_time(_ROUTER.of("last")),
    )


def _solve_time() -> Cell:
    return graph(
        "Solve time",
        "From the opening of a slot to its plan.",
        GATEWAY.over_time(
            _SOLVE.of("max", "Slowest").drawn("orange", dashed=True),
            _SOLVE.of("mean", "Mean").drawn("blue"),
        ),
    )


def _backlog() -> Cell:
    return graph(
        "Journal backlog",
        "Points that InfluxDB had yet to take. This figure waits in the same queue, so an outage "
        "is drawn only once it is over. Above the line, growth raises an alert.",
        GATEWAY.over_time(_BACKLOG.of("max").drawn("blue")),
    ).thresholds_style(GraphThresholdsStyleConfig().mode(GraphThresholdsStyleMode.DASHED))


def _fallbacks() -> Cell:
    return counts(
        "Fallbacks over time",
        "Slots in each interval that another router had to plan.",
        _FALLBACKS.drawn("orange"),
    )


def _accepted() -> Cell:
    return counts(
        "Accepted messages", "Telemetry and readings in each interval.", _ACCEPTED.drawn("green")
    )


def _rejected() -> Cell:
    return counts(
        "Rejected messages over time",
        "In each interval: those that the controller could not take, or that a bridge dropped.",
        _REJECTED.drawn("red"),
    )


def _events() -> Cell:
    return log(
        "Events",
        "The newest 200 of the range that concern no single node.",
        _EVENTS.log(q.SEVERITY, q.KIND, q.EVENT),
    )
