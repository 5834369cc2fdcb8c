"""The node graph. It finds its columns by their names, which are therefore Grafana's."""

from collections.abc import Iterator

from grafana_foundation_sdk.builders import nodegraph

from dashboards.generator import styles
from dashboards.generator.columns import Column
from dashboards.generator.influxql import LINKS, NODES
from dashboards.generator.panels import filled

_ID = Column("id", '"node"')

# This panel prints a unit's id as it stands, so shares are made percentages here.
_NODES = NODES.newest(
    _ID,
    Column("title", '"label"'),
    Column("subtitle", '"role"'),
    Column("mainstat", '100 * "charge"', "%"),
    Column("secondarystat", '"load"', "a slot"),
    Column("arc__charge", '"charge" * (1 - "silent")', color="green"),
    # Grafana cuts the ring off where it closes, so this is what the charge leaves, and all of the
    # ring on mains. An arc of 1 would hide the others.
    Column("arc__rest", '0.999 * (1 - "silent")', color="#808080"),
    Column("arc__silent", '"silent"', color="red"),
    Column("detail__state", '"state"'),
    Column("detail__limit", '"limited_by"'),
)
_EDGES = LINKS.newest(
    Column("id", '"hop"'),
    Column("source", '"sender"'),
    Column("target", '"receiver"'),
    Column("mainstat", '"amount"'),
    Column("secondarystat", '100 * "quality"'),
    # In pixels. Amounts differ by orders of magnitude between sites.
    Column("thickness", '1 + ln(1 + "amount")'),
    Column("detail__destination", '"destination"'),
    having='"amount" > 0',
)
_CAPTIONS = {
    "arc__charge": "Charge",
    "arc__rest": "Used, or on mains",
    "arc__silent": "Silent",
    "detail__state": "State",
    "detail__limit": "Limited by",
    "detail__destination": "Bound for",
}


def route_graph(title: str, description: str) -> nodegraph.Panel:
    queries = _NODES.named("nodes"), _EDGES.named("edges")
    return (
        filled(nodegraph.Panel(), title, description, queries, _style)
        # Overrides go by name, and the edges' statistics have the same names as the nodes'.
        .edges(nodegraph.EdgeOptions().main_stat_unit("a slot").secondary_stat_unit("% get across"))
    )


def _style(column: Column) -> Iterator[styles.Property]:
    yield from styles.in_a_graph(column)
    if column.title in _CAPTIONS:
        yield "displayName", _CAPTIONS[column.title]
    if column.title == "title":  # Not the id, for edges have one too.
        yield styles.mote_link(_ID)
