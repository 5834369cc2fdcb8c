"""What is known of a node from its own messages, whatever the plan."""

from typing import Literal, TypedDict

NodeState = Literal["online", "offline", "waiting", "maintenance"]
"""A node is `waiting` until its first report."""


class Observed(TypedDict, total=False):
    """The keys of `NodeStatus` that no plan can tell."""

    state: NodeState
    silent_s: float | None
    unanswered: bool
    dozing: bool
    battery_j: float | None
    keep_j: float | None
    battery_mv: float | None
    charge_estimated: bool
    harvest_estimated: bool
    faults: dict[str, int]
    harvest_j: float | None
    spending_j: float | None
    interval_s: float | None
    coverage: float | None
    backlog: int | None
    plan: int | None
    plan_sent: int | None
    plan_running: int | None
