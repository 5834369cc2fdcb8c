"""How is this mote doing, and why does it get so little?"""

from grafana_foundation_sdk.models.common import LineInterpolation
from grafana_foundation_sdk.models.dashboard import Dashboard, VariableOption

from dashboards.generator import quantities as q
from dashboards.generator.columns import Column, Scale
from dashboards.generator.influxql import EVENTS, LINKS, NODES, READINGS, TELEMETRY, chosen
from dashboards.generator.layout import Band, Cell, board, figures, variable
from dashboards.generator.panels import figure, graph, log, table, timeline

_NODE = NODES.where(chosen("node"))
_EVENTS = EVENTS.where(chosen("node"))
_READINGS = READINGS.where(chosen("node"))
_TELEMETRY = TELEMETRY.where(chosen("node"))
# A silent mote's points repeat its last report, which a graph must not pass off as measured.
_HEARD = _NODE.where('"silent" = 0')


def dashboard() -> Dashboard:
    sensor = variable("sensor", _READINGS).multi(True).include_all(True)
    return board(
        "Mote",
        "How is this mote doing, and why does it get so little?",
        _EVENTS,
        [
            _headlines(),
            (4, [(24, _state())]),
            (8, [(8, _coverage()), (8, _backlog()), (8, _floor())]),
            (8, [(8, _battery()), (8, _harvest()), (8, _spending())]),
            (8, [(8, _traffic()), (8, _price()), (8, _next_hops())]),
            (8, [(8, _plans()), (8, _uptime()), (8, _events())]),
            (7, [(24, _latest_readings())]),
            (8, [(24, _sensor())]),
        ],
        variables=[variable("node", NODES), sensor.current(VariableOption(True, "All", "$__all"))],
        shows_notes=True,
    )


def _headlines() -> Band:
    lag = Column(
        "Lag",
        '"plan_sent" - "plan_running"',
        "suffix: behind",
        decimals=0,
        scale=Scale("orange"),
        words={"0": ("Running", "green")},
    )
    restarts = Column("Restarts", 'count("text")', decimals=0, scale=q.NONE_IS_GOOD)
    return figures(
        figure("State", "A mote is waiting until its first report.", _NODE.newest(q.STATE)),
        figure(
            "Charge",
            "Of its battery's capacity, as last reported. A node on mains has none.",
            _NODE.newest(q.CHARGE),
        ),
        figure(
            "Endurance",
            "How long the charge above its reserve lasts at the planned spending, with no "
            "harvest. Counted up to 30 days.",
            _NODE.newest(q.ENDURANCE),
        ),
        figure(
            "Limited by",
            "What holds its rate back most. That is often the energy of a relay on its way.",
            _NODE.newest(q.LIMITED_BY),
        ),
        figure(
            "Last plan sent",
            "Whether the mote has reported that it runs the last plan sent to it, or else by how "
            "many plan numbers it is behind.",
            _NODE.newest(lag),
        ),
        figure(
            "Resets",
            "Its reboots in this time range, and resets by an operator.",
            _EVENTS.where("(\"kind\" = 'reboot' OR \"kind\" = 'reset')").over_range(restarts),
            empty="0",
        ),
    )


def _state() -> Cell:
    return timeline(
        "State over time",
        "As the gateway saw it at the end of each interval.",
        _NODE.over_time(q.STATE.of("last")),
    )


def _coverage() -> Cell:
    return graph(
        "Coverage",
        "The share of the day before that lay in no gap between its readings, as known then.",
        _NODE.over_time(q.COVERAGE.of("min").drawn("green")),
        from_zero=False,
    ).max(1)


def _backlog() -> Cell:
    return graph(
        "Backlog",
        "The readings that waited in its log, as reported.",
        _TELEMETRY.over_time(q.MOTE_BACKLOG.of("max").drawn("blue")),
    )


def _floor() -> Cell:
    return graph(
        "Floor",
        "The longest time between its readings: as promised, and as planned while the floors "
        "cannot all be met.",
        _NODE.over_time(
            Column("Stretched", 'max("stretched_s")', "s").drawn("orange"),
            Column("Promised", 'max("max_interval_s")', "s").drawn("text", dashed=True),
        ),
    )


def _battery() -> Cell:
    voltage = Column("Voltage", 'mean("battery_mv") / 1000', "volt", decimals=2)
    return graph(
        "Battery",
        "As reported. A voltage that falls while the joules do not is a gauge that has drifted.",
        _TELEMETRY.over_time(
            q.BATTERY.of("mean").drawn("green"), voltage.drawn("purple", dashed=True)
        ),
        from_zero=False,
    )


def _harvest() -> Cell:
    harvest = Column("Harvest", 'mean("harvest_j")', "joule")
    estimate = Column("Estimate", 'mean("estimate_j")', "joule")
    return graph(
        "Harvest and its estimate",
        "Joules in a slot. The estimate is the long-run mean, from which the budget is made.",
        _HEARD.over_time(harvest.drawn("yellow"), estimate.drawn("text", dashed=True)),
    )


def _spending() -> Cell:
    return graph(
        "Budget against spending",
        "Joules in a slot. A plan below the budget has another limit than this battery. "
        "Spending above the plan means that the site file understates a cost.",
        _HEARD.over_time(
            Column("Spent", 'mean("spending_j")', "joule").drawn("orange"),
            Column("Planned", 'mean("planned_j")', "joule").drawn("blue"),
            q.BUDGET.of("mean").drawn("text", dashed=True),
        ),
    )


def _traffic() -> Cell:
    return graph(
        "Rate and load",
        "What it is planned to make in a slot, and to send. The difference is what it relays.",
        _NODE.over_time(q.RATE.of("mean").drawn("green"), q.LOAD.of("mean").drawn("blue")),
    )


def _price() -> Cell:
    return graph(
        "Worth of one more joule",
        "The utility that the network would gain from one more joule a slot here. "
        "At zero, a larger panel would change nothing.",
        _NODE.over_time(q.PRICE.of("mean").drawn("purple")),
    )


def _next_hops() -> Cell:
    hops = LINKS.where(chosen("node", tag="sender"))
    return table(
        "Next hops",
        "Where the newest plan has it send, and how much in a slot.",
        hops.newest(q.RECEIVER, q.DESTINATION, q.AMOUNT, q.QUALITY, having='"amount" > 0'),
        by=q.AMOUNT,
        descending=True,
    )


def _plans() -> Cell:
    sent = Column("Sent", 'last("plan_sent")', "none", decimals=0)
    running = Column("Running", 'last("plan_running")', "none", decimals=0)
    return graph(
        "Plan sent against plan running",
        "Plan numbers. The mote follows by its next report; if not, plans do not reach it.",
        _NODE.over_time(sent.drawn("text", dashed=True)),
        # Plan 0 is none, and would flatten the graph of numbers that count on from the clock.
        _HEARD.where('"plan_running" > 0').over_time(running.drawn("green")),
        from_zero=False,
    ).line_interpolation(LineInterpolation.STEP_AFTER)


def _uptime() -> Cell:
    return graph(
        "Uptime",
        "Each fall is a reset. Resets at night or while sending point to a weak battery.",
        _TELEMETRY.over_time(Column("Uptime", 'min("uptime_s")', "s").drawn("blue")),
    )


def _events() -> Cell:
    return log(
        "Events",
        "The newest 200 of the range. A reboot is told with its cause.",
        _EVENTS.log(q.KIND, q.EVENT),
    )


def _latest_readings() -> Cell:
    values = Column("Sensor", '"sensor"'), Column("Value", '"value"'), Column("Text", '"text"')
    return log("Latest readings", "The newest of each sensor.", _READINGS.newest(*values))


def _sensor() -> Cell:
    """Repeated for each sensor, since their units have nothing in common."""
    value = Column("Value", '"value"', "short")
    return (
        graph(
            "Sensor ${sensor}",
            "At the time of measuring. The dashed lines are each interval's extremes.",
            _READINGS.where(chosen("sensor")).over_time(
                value.of("max", "Highest").drawn("#808080", dashed=True),
                value.of("min", "Lowest").drawn("#808080", dashed=True),
                value.of("mean", "Mean").drawn("blue"),
            ),
            from_zero=False,
        )
        .repeat("sensor")
        .repeat_direction("h")
        .max_per_row(3)
    )
