"""What all dashboards share: the grid, the variables, the annotations and the links."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from grafana_foundation_sdk.builders.dashboard import (
    AnnotationQuery,
    Dashboard,
    DashboardLink,
    QueryVariable,
)
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models import dashboard as model

from dashboards.generator.columns import Column
from dashboards.generator.influxql import DATA_SOURCE, GATEWAY, Measurement

Cell = Builder[model.Panel]
Band = tuple[int, Sequence[tuple[int, Cell]]]
"""A height, and the panels that stand side by side in it, each after its width."""

_TAG = "sunmesh"
_GRID_WIDTH = 24
_FIGURE_HEIGHT = 4


def figures(*cells: Cell) -> Band:
    return _FIGURE_HEIGHT, [(_GRID_WIDTH // len(cells), cell) for cell in cells]


def variable(tag: str, measurement: Measurement) -> QueryVariable:
    query = measurement.tag_values(tag)
    return (
        QueryVariable(tag)
        .label(tag.capitalize())
        .datasource(DATA_SOURCE)
        .query(query)
        .definition(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
        .allow_custom_value(False)
    )


def board(
    name: str,
    description: str,
    events: Measurement,
    bands: Iterable[Band],
    variables: Sequence[QueryVariable] = (),
    shows_notes: bool = False,
) -> model.Dashboard:
    """`events` are marked on its graphs: the warnings, and the others if it `shows_notes`."""
    siblings = DashboardLink("sunmesh").type(model.DashboardLinkType.DASHBOARDS).tags([_TAG])
    dashboard = (
        Dashboard(f"sunmesh: {name}")
        .uid(f"sunmesh-{name.lower()}")
        .description(description)
        .tags([_TAG])
        .time("now-24h", "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(siblings.include_vars(True).keep_time(True))
        .variables([variable("site", replace(GATEWAY, conditions=())), *variables])
        .annotation(_marks("Warnings", "red", events.where('"warning" = true')))
        .annotation(_marks("Notes", "blue", events.where('"warning" = false')).enable(shows_notes))
        .build()
    )
    dashboard.panels = list(_placed(bands))
    for link in dashboard.links or ():  # The SDK has only a placement that hides them in a menu.
        link.placement = None  # type: ignore[assignment]
    return dashboard


def _marks(name: str, color: str, events: Measurement) -> AnnotationQuery:
    """Grafana takes the columns named text and tags."""
    query = events.log(Column("text", '"text"'), Column("tags", '"kind"'))
    return AnnotationQuery().name(name).icon_color(color).datasource(DATA_SOURCE).target(query)


def _placed(bands: Iterable[Band]) -> list[model.Panel]:
    panels: list[model.Panel] = []
    top = 0
    for height, cells in bands:
        left = 0
        for width, cell in cells:
            panels.append(panel := cell.build())
            panel.id_val, panel.grid_pos = len(panels), model.GridPos(height, width, left, top)
            left += width
        top += height
    return panels
