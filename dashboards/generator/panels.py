"""The kinds of panel. Each takes its units, colours and links from its queries' columns."""

from collections.abc import Callable, Iterable
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import bargauge, nodegraph, stat, statetimeline, timeseries
from grafana_foundation_sdk.builders import common as options
from grafana_foundation_sdk.builders import table as tables
from grafana_foundation_sdk.builders.dashboard import FieldColor
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models.dashboard import DataTransformerConfig, FieldColorModeId

from dashboards.generator import styles
from dashboards.generator.columns import Column
from dashboards.generator.influxql import DATA_SOURCE, GATEWAY, Query

_Panel = TypeVar(
    "_Panel",
    bargauge.Panel,
    nodegraph.Panel,
    stat.Panel,
    statetimeline.Panel,
    tables.Panel,
    timeseries.Panel,
)

# A query cannot know the length of a slot. So a line bridges what the longest slot, an hour,
# leaves empty, and breaks at a longer silence.
_BRIDGED_MS = 75 * 60 * 1000
_POINTS_IN_A_GRAPH = 500
_RANKED = 10


def figure(title: str, description: str, query: Query, empty: str = "–") -> stat.Panel:
    """The query's only column, as one large value."""
    (column,) = query.columns
    return (
        filled(stat.Panel(), title, description, [query])
        .reduce_options(options.ReduceDataOptions().calcs(["last"]).fields(column.title))
        .graph_mode(common.BigValueGraphMode.NONE)
        .color_mode(common.BigValueColorMode.VALUE)
        .text_mode(common.BigValueTextMode.VALUE)
        .no_value(empty)
    )


def last_slot() -> stat.Panel:
    """A selector's row has the time of its point, which Grafana names Time."""
    time = Column("Time", "time", "dateTimeFromNow")
    return (
        figure(
            "Last slot",
            "When the newest slot that has reached InfluxDB was planned. "
            "Whatever is shown as current is this old.",
            GATEWAY.over_range(Column("Plan", 'last("plan")')),
            empty="None in this range",
        )
        .reduce_options(options.ReduceDataOptions().calcs(["last"]).fields(time.title))
        .override_by_name(time.title, styles.overrides(time))
    )


def graph(
    title: str, description: str, *queries: Query, from_zero: bool = True
) -> timeseries.Panel:
    lettered = [query.named(ascii_uppercase[number]) for number, query in enumerate(queries)]
    panel = timeseries.Panel().axis_soft_min(0) if from_zero else timeseries.Panel()
    return (
        filled(panel, title, description, lettered, styles.in_a_graph)
        .color_scheme(FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
        .max_data_points(_POINTS_IN_A_GRAPH)
        .span_nulls(_BRIDGED_MS)
        .line_width(2)
        .fill_opacity(8)
        .tooltip(
            options.VizTooltipOptions()
            .mode(common.TooltipDisplayMode.MULTI)
            .sort(common.SortOrder.NONE)
        )
        .legend(_legend(shown=sum(len(query.columns) for query in queries) > 1))
    )


def counts(title: str, description: str, counter: Column) -> timeseries.Panel:
    """Bars of how much one of the gateway's counters has grown."""
    growth = counter.of("last").of("non_negative_difference")
    return (
        graph(title, description, GATEWAY.over_time(growth, fill="none"))
        .draw_style(common.GraphDrawStyle.BARS)
        .fill_opacity(80)
        .line_width(1)
        .axis_soft_max(1)
    )


def timeline(title: str, description: str, query: Query) -> statetimeline.Panel:
    return (
        filled(statetimeline.Panel(), title, description, [query])
        # Coloured by thresholds, a timeline would show their ranges in place of the words.
        .color_scheme(FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
        .max_data_points(_POINTS_IN_A_GRAPH)
        .span_nulls(_BRIDGED_MS)
        .show_value(common.VisibilityMode.AUTO)
        .legend(_legend(shown=False))
    )


def ranking(
    title: str, description: str, query: Query, highest: bool, empty: str
) -> bargauge.Panel:
    """Bars for the ten lowest or highest. The query's columns are a node and its value."""
    node, value = query.columns
    order = {"sort": [{"field": value.title, "desc": highest}]}

    def style(column: Column) -> Iterable[styles.Property]:
        return [*styles.as_a_bar(column), styles.mote_link(node)] if column is value else []

    return (
        filled(bargauge.Panel(), title, description, [query], style)
        .with_transformation(DataTransformerConfig("sortBy", options=order))
        .reduce_options(options.ReduceDataOptions().values(True).limit(_RANKED))
        .orientation(common.VizOrientation.HORIZONTAL)
        .display_mode(common.BarGaugeDisplayMode.BASIC)
        .name_placement(common.BarGaugeNamePlacement.LEFT)
        .no_value(empty)
    )


def table(
    title: str, description: str, query: Query, by: Column, descending: bool = False
) -> tables.Panel:
    """Of the newest points, whose common time is left out."""
    timeless = DataTransformerConfig("organize", options={"excludeByName": {"Time": True}})
    return _table(title, description, query, by.title, descending).with_transformation(timeless)


def log(title: str, description: str, query: Query) -> tables.Panel:
    return _table(title, description, query, "Time", descending=True)


def filled(
    panel: _Panel,
    title: str,
    description: str,
    queries: Iterable[Query],
    style: Callable[[Column], Iterable[styles.Property]] = lambda _: (),
) -> _Panel:
    panel.title(title).description(description).datasource(DATA_SOURCE)
    for query in queries:
        panel.with_target(query)
        for column in query.columns:
            panel.override_by_name(column.title, styles.overrides(column, *style(column)))
    return panel


def _table(title: str, description: str, query: Query, by: str, descending: bool) -> tables.Panel:
    return (
        filled(tables.Panel(), title, description, [query], styles.in_a_table)
        .sort_by([options.TableSortByFieldState().display_name(by).desc(descending)])
        .cell_height(common.TableCellHeight.SM)
        .min_width(80)
        .filterable(True)
    )


def _legend(shown: bool) -> options.VizLegendOptions:
    return (
        options.VizLegendOptions()
        .show_legend(shown)
        .display_mode(common.LegendDisplayMode.LIST)
        .placement(common.LegendPlacement.BOTTOM)
    )
