"""What stands of a report, once it has been held against what is possible and its gaps filled."""

from msgspec import Struct


class Figures(Struct, frozen=True, omit_defaults=True):
    """Those of `Telemetry`. Within a `boot`, `seq` and the counters run on whatever was told."""

    boot: int
    seq: int
    uptime_s: float
    harvested_j: float
    battery_j: float
    spent_j: float | None = None
    battery_mv: float | None = None
    upkeep_j: float | None = None
    plan: int | None = None
    backlog: int | None = None
    thinned: int | None = None
    dozing: bool = False
    takes_turns: bool = False
    charge_estimated: bool = False
    harvest_estimated: bool = False
    is_suspect: bool = False
    """Its last harvest was far beyond its past, and counts only if a later total bears it out."""
