"""What each emulated mote spent its energy on, as a stacked bar."""

from html import escape

from sunmesh.emulation.emulate import EmulationResult
from sunmesh.emulation.purposes import TITLES, by_title
from sunmesh.report.charts import GREY, SUN
from sunmesh.report.page import Figure

_COLOURS = dict(zip(TITLES, (GREY, "#14a08f", "#d1537f", SUN, "#2f7fd6", "#9a63d8"), strict=True))


def each_mote(result: EmulationResult, span_s: float) -> Figure:
    names = [escape(name, quote=False) for name in result.nodes]  # Plotly reads tags.
    joules = [by_title([mote.spent_on_j]) for mote in result.nodes.values()]
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "name": title,
            "x": [round(1000 * mote[title] / span_s, 4) for mote in joules],
            "y": names,
            "marker": {"color": colour},
            "hovertemplate": f"%{{y}}: {title}, %{{x:.2f}} mW<extra></extra>",
        }
        for title, colour in _COLOURS.items()
    ]
    layout = {
        "height": 130 + 18 * len(names),
        "barmode": "stack",
        "showlegend": True,
        "legend": {"traceorder": "normal"},
        "xaxis": {"title": {"text": "Milliwatts"}},
        "yaxis": {"type": "category", "autorange": "reversed", "dtick": 1, "showgrid": False},
    }
    return {"data": bars, "layout": layout}
