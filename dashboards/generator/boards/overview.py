"""Are there gaps, is everything alive, who will go dark, and how near the optimum are we?"""

from dataclasses import replace

from grafana_foundation_sdk.models.common import LineInterpolation
from grafana_foundation_sdk.models.dashboard import Dashboard

from dashboards.generator import quantities as q
from dashboards.generator.columns import Column, Scale
from dashboards.generator.influxql import EVENTS, GATEWAY, NODES
from dashboards.generator.layout import Band, Cell, board, figures
from dashboards.generator.panels import figure, graph, last_slot, log, ranking, table

_WORST = replace(q.COVERAGE, expression='"worst_coverage"')
_ONLINE = Column("Online", '"motes_online"', decimals=0)
_MOTES = Column("In the site", '"motes"', decimals=0)
_UTILITY = Column("Utility", '"utility"')
_BOUND = Column("Upper bound", '"upper_bound"')
_DELIVERED = Column("Delivered", '"readings_delivered"', "short")
_PLANNED = Column("Planned", '"readings_planned"', "short")


def dashboard() -> Dashboard:
    return board(
        "Overview",
        "Are there gaps, is everything alive, who will go dark, and how near the optimum are we?",
        EVENTS,
        [
            (7, [(6, _worst_coverage()), (9, _coverage()), (9, _backlog())]),
            _headlines(),
            (9, [(8, _motes_online()), (8, _lowest_batteries()), (8, _charge())]),
            (8, [(12, _utility()), (12, _readings())]),
            (12, [(24, _motes())]),
            (9, [(24, _events())]),
        ],
    )


def _worst_coverage() -> Cell:
    return figure(
        "Worst coverage",
        "Of the mote with the most gaps: the share of the last day that lies in no gap between "
        "its readings. Motes without a floor, or in maintenance, are left out.",
        GATEWAY.newest(_WORST),
        empty="No mote has a floor",
    )


def _coverage() -> Cell:
    return graph(
        "Coverage over time",
        "The worst mote's, as it was known then. It rises when a backlog arrives, or when a gap "
        "is a day old.",
        GATEWAY.over_time(_WORST.of("min").drawn("green")),
        from_zero=False,
    ).max(1)


def _backlog() -> Cell:
    return graph(
        "Longest backlog",
        "The most readings that waited in any one mote's log, as last reported.",
        NODES.over_time(q.MOTE_BACKLOG.of("max").drawn("blue")),
    )


def _headlines() -> Band:
    missing = Column("Missing", '"motes" - "motes_online"', decimals=0, scale=q.NONE_IS_GOOD)
    nearness = Column(
        "Nearness",
        '"utility" / "upper_bound"',
        "percentunit",
        decimals=1,
        scale=Scale("red", {0.7: "orange", 0.9: "green"}),
    )
    delivery = Column(
        "Delivery",
        'sum("readings_delivered") / sum("readings_planned")',
        "percentunit",
        decimals=1,
        scale=Scale("red", {0.8: "orange", 0.95: "green"}),
    )
    return figures(
        figure("Motes online", "Those that report and are in service.", GATEWAY.newest(_ONLINE)),
        figure(
            "Motes missing",
            "Silent, out for maintenance, or yet to report. The table of motes says which.",
            GATEWAY.newest(missing),
        ),
        figure(
            "Shortest endurance",
            "With no harvest, how soon the first online mote would reach its reserve at its "
            "planned spending. Under 12 hours it may not see the sunrise.",
            NODES.newest(q.ENDURANCE.of("min"), having='"online" = 1'),
        ),
        figure(
            "Of the upper bound",
            "The plan's utility as a share of the most that any policy could sustain on the "
            "estimated harvests of the motes that are online.",
            GATEWAY.where('"upper_bound" > 0').newest(nearness),
        ),
        figure(
            "Readings delivered",
            "As a share of those planned in this time range. Readings travel in batches, so a "
            "short range can show too little or too much.",
            GATEWAY.over_range(delivery),
        ),
        last_slot(),
    )


def _motes_online() -> Cell:
    online, motes = _ONLINE.of("min").drawn("green"), _MOTES.of("max").drawn("text", dashed=True)
    return graph(
        "Motes online over time",
        "The fewest in each interval, so that a short outage shows in a long range too.",
        GATEWAY.over_time(online, motes),
    ).line_interpolation(LineInterpolation.STEP_AFTER)


def _lowest_batteries() -> Cell:
    return ranking(
        "Lowest batteries",
        "The ten emptiest, as last reported. Click one to open its mote.",
        NODES.newest(q.NODE, q.CHARGE, having='"charge" >= 0'),
        highest=False,
        empty="No battery of a known size",
    )


def _charge() -> Cell:
    return graph(
        "Charge over time",
        "Across the motes that are online. A mean that sinks from day to day is spending "
        "that the weather does not pay for.",
        NODES.where('"online" = 1').over_time(
            q.CHARGE.of("max", "Fullest").drawn("blue", dashed=True),
            q.CHARGE.of("mean", "Mean").drawn("green"),
            q.CHARGE.of("min", "Emptiest").drawn("orange"),
        ),
    ).max(1)


def _utility() -> Cell:
    return graph(
        "Utility against the upper bound",
        "Utility is the sum of weight × ln(1 + rate) over the flows. The gap is what the "
        "policy's margin and low batteries cost.",
        GATEWAY.over_time(
            _UTILITY.of("mean").drawn("green"), _BOUND.of("mean").drawn("text", dashed=True)
        ),
    )


def _readings() -> Cell:
    return graph(
        "Readings delivered against planned",
        "Running totals from the start of the range. A gap that closes again was a delay; "
        "one that stays is readings lost or never taken.",
        GATEWAY.over_time(
            _DELIVERED.of("sum").of("cumulative_sum").drawn("green"),
            _PLANNED.of("sum").of("cumulative_sum").drawn("text", dashed=True),
            fill="none",
        ),
    )


def _motes() -> Cell:
    data = q.COVERAGE, q.MOTE_BACKLOG
    energy = q.CHARGE, q.BATTERY, q.ENDURANCE, q.BUDGET
    return table(
        "Motes",
        "Every node in its newest slot. Budget, rate and load are for one slot; the load "
        "includes what it relays.",
        NODES.newest(q.NODE, q.LABEL, q.STATE, *data, *energy, q.RATE, q.LOAD, q.LIMITED_BY),
        by=q.ENDURANCE,
    )


def _events() -> Cell:
    return log(
        "Events", "The newest 200 of the range.", EVENTS.log(q.SEVERITY, q.KIND, q.NODE, q.EVENT)
    )
