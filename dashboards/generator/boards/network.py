"""Where does the data flow, and what holds it back?"""

from grafana_foundation_sdk.models.dashboard import Dashboard

from dashboards.generator import quantities as q
from dashboards.generator.columns import Column, Scale
from dashboards.generator.influxql import EVENTS, FLOWS, GATEWAY, LINKS, NODES
from dashboards.generator.layout import Cell, board
from dashboards.generator.panels import graph, ranking, table
from dashboards.generator.route_graph import route_graph

_WORTH = Column("Worth", '"worth"', decimals=2, scale=Scale("orange"), is_gauge=True)
_RESOURCE = Column(
    "Short of",
    '"bottleneck"',
    words={
        "energy": ("Energy", "yellow"),
        "duty": ("Duty cycle", "purple"),
        "burst": ("Sending window", "blue"),
        "max_rate": ("max_rate", "text"),
    },
)


def dashboard() -> Dashboard:
    return board(
        "Network",
        "Where does the data flow, and what holds it back?",
        EVENTS,
        [
            (16, [(24, _routes())]),
            (9, [(12, _bottlenecks()), (12, _worth())]),
            (9, [(12, _links()), (12, _quality())]),
            (9, [(12, _busiest()), (12, _duty())]),
            (9, [(12, _flows()), (12, _rates())]),
        ],
    )


def _routes() -> Cell:
    return route_graph(
        "Routes",
        "The newest plan. A ring is a battery's charge, and red for a silent mote; inside are the "
        "charge and what it sends. An arrow is the wider the more it carries.",
    )


def _bottlenecks() -> Cell:
    return table(
        "Bottlenecks",
        "The limits that bind, by their shadow prices. Worth is price × limit: 1% more of the "
        "resource gains 1% of its worth in utility. Improve the top row first.",
        NODES.newest(q.NODE, _RESOURCE, _WORTH, q.PRICE, having='"worth" > 0'),
        by=_WORTH,
        descending=True,
    )


def _worth() -> Cell:
    air = Column("The shared air", 'mean("air_worth")', decimals=2)
    return graph(
        "Worth over time",
        "While the shared air is worth more than any node's limit, a faster radio setting gains "
        "more than any one panel or battery.",
        NODES.over_time(_WORTH.of("max", "The dearest node").drawn("orange")),
        GATEWAY.over_time(air.drawn("blue")),
    )


def _links() -> Cell:
    hop = q.SENDER, q.RECEIVER, q.DESTINATION
    return table(
        "Links in use",
        "The worst first. Quality is the share of frames that get across, as the two ends report.",
        LINKS.newest(*hop, q.AMOUNT, q.QUALITY, having='"amount" > 0'),
        by=q.QUALITY,
    )


def _quality() -> Cell:
    return graph(
        "Link quality",
        "Of the links in use. Each lost frame is sent again, and paid for again.",
        LINKS.over_time(
            q.QUALITY.of("mean", "Mean").drawn("green"),
            q.QUALITY.of("min", "Worst").drawn("orange"),
        ),
    ).max(1)


def _busiest() -> Cell:
    return ranking(
        "Duty cycle",
        "The ten busiest: their planned time on air for readings, as a share of the legal limit.",
        NODES.newest(q.NODE, q.DUTY, having='"duty" >= 0'),
        highest=True,
        empty="The site has no [radio]",
    )


def _duty() -> Cell:
    return graph(
        "Duty cycle over time",
        "Planned time on air for readings, as a share of the legal limit.",
        NODES.where('"online" = 1').over_time(
            q.DUTY.of("max", "Busiest").drawn("orange"), q.DUTY.of("mean", "Mean").drawn("blue")
        ),
    )


def _flows() -> Cell:
    source, weight = Column("Source", '"source"', is_node=True), Column("Weight", '"weight"')
    return table(
        "Flows",
        "What each source is planned to make in a slot, the least first.",
        FLOWS.newest(source, q.DESTINATION, weight, q.RATE),
        by=q.RATE,
    )


def _rates() -> Cell:
    return graph(
        "Rates over time",
        "How evenly the network serves its flows. The least is 0 while any source is cut off.",
        FLOWS.over_time(
            q.RATE.of("max", "Most").drawn("blue", dashed=True),
            q.RATE.of("mean", "Mean").drawn("green"),
            q.RATE.of("min", "Least").drawn("orange"),
        ),
    )
