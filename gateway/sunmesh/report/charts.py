"""The figures that reports share."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import cycle
from typing import Any

from sunmesh.replay.runs import Run
from sunmesh.report.page import Figure
from sunmesh.site.choices import POLICIES

Trace = dict[str, Any]

GREY, SUN = "#8793a3", "#d98a0b"
_PALETTE = ("#2f7fd6", "#14a08f", "#9a63d8", "#e0622b", "#c9a100", "#d1537f", "#7d6b4f")
COLOURS = dict(zip(POLICIES, cycle(_PALETTE)))


def line(
    name: str, x: Sequence[Any], y: Iterable[float | None], colour: str, **style: Any
) -> Trace:
    rounded = [value if value is None else float(f"{value:.5g}") for value in y]
    shape = {"color": colour, "width": 1.8} | style
    return {"name": name, "x": list(x), "y": rounded, "mode": "lines", "line": shape}


def lines(traces: Iterable[Trace], y_title: str, x_title: str = "", **y_axis: Any) -> Figure:
    layout = {
        "xaxis": {"title": {"text": x_title}},
        "yaxis": {"title": {"text": y_title}, "rangemode": "tozero"} | y_axis,
        "hovermode": "x unified",
    }
    return {"data": list(traces), "layout": layout}


def times(run: Run, start: datetime) -> list[str]:
    ends = (start + timedelta(seconds=end_s) for end_s in run.timeline.column("end_s"))
    return [f"{end:%Y-%m-%d %H:%M:%S}" for end in ends]


def harvest(run: Run, start: datetime) -> Figure:
    watts = run.timeline.column("harvest_w")
    trace = line("Harvest", times(run, start), watts, SUN, width=1) | {"fill": "tozeroy"}
    return lines([trace], "Watts")


def utility(runs: Sequence[Run], start: datetime) -> Figure:
    x, bound = times(runs[0], start), runs[0].result.upper_bound
    traces = [line("Upper bound", x, [bound] * len(x), GREY, dash="dot")]
    for run in runs:
        policy = run.result.policy
        traces.append(line(policy, x, run.timeline.column("utility"), COLOURS[policy]))
    return lines(traces, "Utility")


def batteries(runs: Sequence[Run], start: datetime) -> Figure:
    """The mean of all motes. For a single run, also the band from the emptiest to the fullest."""
    x, traces = times(runs[0], start), []
    for run in runs:
        policy, column = run.result.policy, run.timeline.column
        colour, name = COLOURS[policy], "Mean" if len(runs) == 1 else policy
        if len(runs) == 1:
            band = {"fill": "tonexty", "fillcolor": f"{colour}30"}
            least = line("Emptiest", x, column("battery_least_j"), colour, width=0)
            most = line("Fullest", x, column("battery_most_j"), colour, width=0)
            traces += [edge | {"showlegend": False} for edge in (least, most | band)]
        traces.append(
            line(name, x, column("battery_mean_j"), colour) | {"showlegend": len(runs) > 1}
        )
    return lines(traces, "Joules")
