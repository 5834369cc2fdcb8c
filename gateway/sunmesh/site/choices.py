"""The names that a site file and the command line both offer. It imports nothing, so is quick."""

from typing import Literal, get_args

Solver = Literal["cvxpy", "warm"]
LivePolicyName = Literal["scheme-lb", "adaptive"]
PolicyName = Literal[LivePolicyName, "dualnet", "esa", "clairvoyant", "fixed-tree", "planned-tree"]

POLICIES: tuple[str, ...] = get_args(PolicyName)
LIVE_POLICIES: tuple[str, ...] = get_args(LivePolicyName)
