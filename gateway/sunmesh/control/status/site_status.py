"""The state of a site after a slot: what `sunmesh status`, the page and the dashboards all show.

Amounts ending in `_j` are joules in one slot, except `battery_j`. Rates are data in one slot.
A value is None where it is not known, or where it has no meaning, as a battery has on mains.
"""

from datetime import datetime
from typing import Literal

from msgspec import Struct, field

from sunmesh.control.intake.observed import NodeState
from sunmesh.planning.networks.resources import Limit as Limit
from sunmesh.planning.networks.resources import Resource

LONGEST_ENDURANCE_S = 30 * 86400.0
LOW_ENDURANCE_S = 12 * 3600.0
"""A mote with less may not see the next sunrise."""
LOW_COVERAGE = 0.995
"""At a floor of ten minutes, one reading that is missing from a day brings a mote below it."""


class NodeStatus(Struct, frozen=True, kw_only=True):
    id: str
    label: str
    role: Literal["sink", "mote", "leaf"]
    mains: bool
    x: float | None
    y: float | None
    state: NodeState
    silent_s: float | None = None
    """Since its last new message."""
    unanswered: bool = False
    """It has heard beacons and is heard, but the replies and plans do not reach it."""
    dozing: bool = False
    """It is short of charge, so it takes only its floor and uses its radio seldom."""
    faults: dict[str, int] = field(default_factory=dict)
    """Why something in its messages was dropped or changed, and how often."""

    charge_estimated: bool = False
    """`battery_j` and `charge` come from a voltage, or from earlier reports."""
    harvest_estimated: bool = False
    """`harvest_j` and `estimate_j` come from its charge and its spending."""
    battery_j: float | None = None
    battery_mv: float | None = None
    charge: float | None = None
    """The battery's share of its capacity, if that is finite."""
    endurance_s: float | None = None
    """How long the charge above the reserve lasts at the planned spending, with no harvest."""
    harvest_j: float | None = None
    """Measured, between its last two reports. So is `spending_j`."""
    spending_j: float | None = None
    estimate_j: float | None = None
    wanted_j: float | None = None
    """What the policy would give it if its battery allowed."""
    probing: bool = False
    """That is raised, because its battery has been full and hides the harvest."""
    keep_j: float | None = None
    """Not of one slot: the charge below which it takes only its floor."""
    budget_j: float | None = None
    planned_j: float | None = None
    """What the plan uses of the budget."""

    max_interval_s: float | None = None
    """Its floor, as the site file has it."""
    stretched_s: float | None = None
    """The longer interval that it is planned, while the floors cannot all be met."""
    stretched_by: Limit | None = None
    """What is too short for its floor."""
    held_up_by: Limit | None = None
    """Whose charge is too short to send on all of its floor, so that the rest is logged."""

    watched: bool = False
    """It is a device that takes no setting."""
    interval_s: float | None = None
    """Between a device's last two reports."""
    advised_s: float | None = None
    """The interval that a device's plan comes to."""

    coverage: float | None = None
    """The share of the last day that lies in no gap between its readings."""
    backlog: int | None = None
    """The readings that waited in its log at its last report."""

    rate: float = 0.0
    """The data that it is to make."""
    load: float = 0.0
    """The data that it is to send, its own and others'."""
    duty: float | None = None
    """Its planned time on air for readings, as a share of the legal limit."""

    price_per_j: float | None = None
    """The utility that one more joule a slot here would gain the network."""
    bottleneck: Resource | None = None
    """Which of its own resources holds the network back most."""
    worth: float = 0.0
    """That resource's price times its limit: 1% more of it gains 1% of this in utility."""
    limited_by: Limit | None = None
    """What holds its own rate back most. None if it makes no data, or has no path."""

    plan: int | None = None
    """Its newest allocation."""
    plan_sent: int | None = None
    """The last that a bridge put on the air; with no bridge, the newest."""
    plan_running: int | None = None


class LinkStatus(Struct, frozen=True):
    sender: str
    receiver: str
    destination: str
    amount: float
    quality: float | None
    """The share of frames that cross it, as its ends report."""


class FlowStatus(Struct, frozen=True):
    source: str
    destination: str
    weight: float
    rate: float


class SiteStatus(Struct, frozen=True, kw_only=True):
    site: str
    time: datetime
    slot_s: float
    unit: Literal["readings", "data"]
    """What rates count: readings under [radio], and the paper's units of data under [rate]."""
    policy: str = "scheme-lb"
    plan: int
    router: str
    utility: float
    upper_bound: float | None
    """Scheme-UB at the harvest estimates, for the nodes that are online."""
    readings_planned: float
    readings_delivered: float
    """Since the slot before."""
    air_worth: float
    """As `NodeStatus.worth`, for the air that all share."""
    nodes: list[NodeStatus]
    links: list[LinkStatus]
    """The hops that carry data."""
    flows: list[FlowStatus]

    @property
    def least_covered(self) -> NodeStatus | None:
        """Of the motes that have a coverage, and are not out for maintenance."""
        judged = (n for n in self.nodes if n.coverage is not None and n.state != "maintenance")
        return min(judged, key=lambda node: node.coverage or 0.0, default=None)
