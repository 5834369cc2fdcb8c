"""The policies that a replay can run, each from harvest to delivered data.

Begin at `base`; `SCHEMES` gives each its name. Imports `planning`, `site` and `replay.supply`.
"""

from collections.abc import Callable

from sunmesh.replay.schemes.base import Scheme, Setting
from sunmesh.replay.schemes.clairvoyant import Clairvoyant
from sunmesh.replay.schemes.distributed import DualNetScheme, EsaScheme
from sunmesh.replay.schemes.planned import Planned
from sunmesh.replay.schemes.planned_tree import PlannedTree
from sunmesh.replay.schemes.tree import TreeScheme

SCHEMES: dict[str, Callable[[Setting], Scheme]] = {
    "scheme-lb": Planned,
    "adaptive": Planned,
    "dualnet": DualNetScheme,
    "esa": EsaScheme,
    "clairvoyant": Clairvoyant,
    "fixed-tree": TreeScheme,
    "planned-tree": PlannedTree,
}
