"""The columns that several panels share, so that each has one name, unit and set of colours."""

from dashboards.generator.columns import Column, Scale
from sunmesh.control.status.site_status import LOW_COVERAGE, LOW_ENDURANCE_S

LARGE_BACKLOG = 10_000
"""Points. About two slots of a site of 1,000 motes, so no healthy gateway stays above it."""

NONE_IS_GOOD = Scale("green", {1: "orange"})

NODE = Column("Node", '"node"', is_node=True)
LABEL = Column("Label", '"label"')
STATE = Column(
    "State",
    '"state"',
    words={
        "online": ("Online", "green"),
        "offline": ("Silent", "red"),
        "waiting": ("Waiting", "yellow"),
        "maintenance": ("Maintenance", "blue"),
    },
)

COVERAGE = Column(
    "Coverage",
    '"coverage"',
    "percentunit",
    decimals=2,
    scale=Scale("red", {0.95: "orange", LOW_COVERAGE: "green"}),
)
MOTE_BACKLOG = Column("Backlog", '"backlog"', "short", decimals=0)

BATTERY = Column("Battery", '"battery_j"', "joule")
CHARGE = Column(
    "Charge",
    '"charge"',
    "percentunit",
    decimals=0,
    scale=Scale("red", {0.2: "orange", 0.4: "green"}),
    is_gauge=True,
)
ENDURANCE = Column(
    "Endurance",
    '"endurance_s"',
    "s",
    decimals=1,
    scale=Scale("red", {LOW_ENDURANCE_S: "orange", 2 * LOW_ENDURANCE_S: "green"}),
)
BUDGET = Column("Budget", '"budget_j"', "joule")
PRICE = Column("Utility per joule", '"price_per_j"')

RATE = Column("Rate", '"rate"', "short")
LOAD = Column("Load", '"load"', "short")
LIMITED_BY = Column("Limited by", '"limited_by"', words={"none": ("Nothing", "text")})
DUTY = Column(
    "Duty",
    '"duty"',
    "percentunit",
    scale=Scale("green", {0.7: "orange", 0.9: "red"}),
    is_gauge=True,
)

SENDER = Column("From", '"sender"', is_node=True)
RECEIVER = Column("To", '"receiver"', is_node=True)
DESTINATION = Column("Bound for", '"destination"')
AMOUNT = Column("Amount", '"amount"', "short")
QUALITY = Column(
    "Quality",
    '"quality"',
    "percentunit",
    decimals=0,
    scale=Scale("red", {0.5: "orange", 0.8: "green"}),
    is_gauge=True,
)

KIND = Column("Kind", '"kind"')
EVENT = Column("Event", '"text"')
SEVERITY = Column(
    "Severity", '"warning"', words={"true": ("Warning", "red"), "false": ("Note", "text")}
)
