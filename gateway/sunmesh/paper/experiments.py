"""Section V: 100 nodes under sun and wind, and one node under a Poisson harvest."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from msgspec.structs import replace
from scipy.spatial import KDTree

from sunmesh.arrays import Floats
from sunmesh.replay.schemes import SCHEMES
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.schemes.distributed import DualNetScheme, EsaScheme
from sunmesh.replay.simulation import with_policy
from sunmesh.replay.supply import GivenSupply, stretches
from sunmesh.replay.sweeps import Mapper
from sunmesh.site.schema import Flow, Node, Site

POLICIES = ("scheme-lb", "dualnet", "esa")
SOLAR = Node(panel_cm2=4, panel_efficiency=1)
WIND = Node(turbine_cm2=25, turbine_efficiency=1)

POISSON_SLOTS = 10_000
_SAMPLE_EVERY = 25
_VS = (10, 20, 45, 90, 180, 360, 720)  # At 180 its battery is the paper's 1,800.
_STEPS = (0.003, 0.01, 0.03, 0.1)
_AS_GOOD = 0.995


def paper_site(name: str, node: Node) -> Site:
    """One draw of the paper's network. Its own is not published."""
    places = np.random.default_rng(1).random((100, 2))
    pairs = sorted(KDTree(places).query_pairs(0.2))
    return Site(
        name,
        {f"n{number}": replace(node, x=x, y=y) for number, (x, y) in enumerate(places.tolist())},
        flows=(Flow("n67", "n53"), Flow("n13", "n79"), Flow("n96", "n38")),
        links=tuple((f"n{one}", f"n{other}") for one, other in pairs),
    )


@dataclass(frozen=True)
class OneNode:
    """The arrays have a value for each of `slots`."""

    settings: dict[str, float]
    utility: float
    slots: list[int]
    queue: Floats
    battery: Floats


def poisson_setting(slots: int) -> Setting:
    site = Site("one", {"a": Node(), "b": Node(mains=True)}, (Flow("a", "b"),), (("a", "b"),))
    harvest = np.random.default_rng(0).poisson(1, slots)
    return Setting(site, GivenSupply(np.transpose([harvest, 0.0 * harvest])), slots)


def one_node(mapper: Mapper = map) -> tuple[OneNode, OneNode]:
    """DualNet and ESA, each set for its shortest queue at the same utility."""
    varied = partial(with_policy, poisson_setting(POISSON_SLOTS))
    dualnets = list(mapper(_watch, [varied(name="dualnet", step=step) for step in _STEPS]))
    esas = list(mapper(_watch, [varied(name="esa", v=v) for v in _VS]))
    wanted = _AS_GOOD * min(max(run.utility for run in runs) for runs in (dualnets, esas))
    dualnet, esa = (
        min((run for run in runs if run.utility >= wanted), key=lambda run: run.queue.mean())
        for runs in (dualnets, esas)
    )
    return dualnet, esa


def _watch(setting: Setting) -> OneNode:
    scheme, delivered, samples = SCHEMES[setting.site.policy.name](setting), 0.0, []
    assert isinstance(scheme, DualNetScheme | EsaScheme)
    for harvested_j in stretches(setting.supply, setting.slots, _SAMPLE_EVERY):
        delivered += scheme.live(harvested_j).rates.sum()
        samples.append((scheme.queues.waiting.sum(), scheme.batteries.level_j[0]))
    slots = list(range(_SAMPLE_EVERY, setting.slots + 1, _SAMPLE_EVERY))
    return OneNode(
        scheme.settings, float(np.log1p(delivered / setting.slots)), slots, *np.transpose(samples)
    )
