"""An emulation's readings over time. A chart has as many columns for a year as for an hour."""

from html import escape

import numpy as np
from numpy.typing import NDArray

from sunmesh.arrays import Floats
from sunmesh.coverage import SLACK
from sunmesh.emulation.emulate import Emulation
from sunmesh.emulation.series import TIMELY_WITHIN_FLOORS
from sunmesh.report import charts
from sunmesh.report.page import Figure

SLOTS_FOR_NO_FLOOR = 10
IN_TIME, LATE, GAP = range(3)

_COLUMNS = 480
_KINDS = {"In time": "#7dbbe6", "Late": "#f2b03f", "Gap": "#b3152b"}
_OUTAGE = {"color": "#6b7686", "width": 4}
_HOURS = "Hours from the start"


def kinds(taken_s: Floats, delivered_s: Floats, floor_s: float, edges_s: Floats) -> list[int]:
    """The worst that is found in each column, so that no gap is too short to be seen."""
    has_come = ~np.isnan(delivered_s)
    is_late = (delivered_s - taken_s)[has_come] > TIMELY_WITHIN_FLOORS * floor_s
    moments_s = np.concatenate([edges_s[:1], taken_s[has_come], edges_s[-1:]])
    covered_to_s = np.minimum(moments_s[:-1] + SLACK * floor_s, moments_s[1:])
    is_gap = covered_to_s < moments_s[1:]

    def touched(from_s: Floats, to_s: Floats) -> NDArray[np.bool_]:
        begun = np.searchsorted(from_s, edges_s[1:])
        return begun > np.searchsorted(to_s, edges_s[:-1], side="right")

    late = touched(moments_s[1:-1][is_late], covered_to_s[1:][is_late])
    gaps = touched(covered_to_s[is_gap], moments_s[1:][is_gap])
    return list(map(int, np.select([gaps, late], [GAP, LATE], IN_TIME)))


def each_mote(emulation: Emulation) -> Figure:
    field, span_s = emulation.field, emulation.span_s
    edges_s = np.linspace(0, span_s, _COLUMNS + 1)
    rows, counts = [], []
    for series in field.readings.series.values():
        taken_s, _, delivered_s = series.columns(0, span_s)
        floor_s = series.max_interval_s or SLOTS_FOR_NO_FLOOR * field.site.slot_s
        rows.append(kinds(taken_s, delivered_s, floor_s, edges_s))
        counts.append(np.histogram(taken_s[~np.isnan(delivered_s)], edges_s)[0].tolist())
    strips = {
        "type": "heatmap",
        "x": ((edges_s[:-1] + edges_s[1:]) / 2 / 3600).tolist(),
        "y": list(range(len(rows))),
        "z": rows,
        "zmin": IN_TIME,
        "zmax": GAP,
        "colorscale": [[n / GAP, colour] for n, colour in enumerate(_KINDS.values())],
        "showscale": False,
        "ygap": 2,
        "customdata": counts,
        "hovertemplate": "%{y} at %{x:.2f} h: %{customdata} delivered<extra></extra>",
    }
    legend = [
        charts.line(kind, [None], [None], colour, width=10) for kind, colour in _KINDS.items()
    ]
    places = {
        name: n for n, name in enumerate([*field.site.sinks, *field.boards], -len(field.site.sinks))
    }
    layout = {
        "height": 110 + 18 * len(places),
        "showlegend": True,
        "xaxis": {"title": {"text": _HOURS}, "range": [0, span_s / 3600], "showgrid": False},
        "yaxis": {
            "tickvals": list(places.values()),
            "ticktext": [escape(name, quote=False) for name in places],  # Plotly reads tags.
            "range": [len(rows) - 0.5, min(places.values()) - 0.5],
            "zeroline": False,
            "showgrid": False,
        },
    }
    return {"data": [strips, *legend, *_outages(emulation, places)], "layout": layout}


def waiting(emulation: Emulation) -> Figure:
    """It runs on past the counted days, for as long as their readings still came in."""
    edges_s = np.linspace(0, emulation.field.now_s, _COLUMNS // 4 + 1)
    taken, delivered = np.zeros((2, len(edges_s) - 1))
    for series in emulation.field.readings.series.values():
        taken_s, _, delivered_s = series.columns(0, emulation.span_s)
        taken += np.histogram(taken_s, edges_s)[0]
        delivered += np.histogram(delivered_s[~np.isnan(delivered_s)], edges_s)[0]
    hours = (edges_s[1:] / 3600).round(3).tolist()
    trace = charts.line("Not yet delivered", hours, np.cumsum(taken - delivered), charts.SUN)
    return charts.lines([trace | {"fill": "tozeroy"}], "Readings", _HOURS)


def _outages(emulation: Emulation, places: dict[str, int]) -> list[charts.Trace]:
    field, x, y = emulation.field, list[float | None](), list[int | None]()
    for outage in field.conditions.outages:
        for name in outage.nodes(field.site.sinks):
            x += *(min(end_s, emulation.span_s) / 3600 for end_s in outage.span_s), None
            y += places[name], places[name], None
    return [{"name": "Outage", "x": x, "y": y, "mode": "lines", "line": _OUTAGE}] if x else []
