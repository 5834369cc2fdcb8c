"""The paper's claims, each made exact enough to be true or false of a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sunmesh.paper.experiments import OneNode
from sunmesh.replay.runs import Run
from sunmesh.wording import amount

NEAR = 0.95
"""Of the upper bound."""
CLEARLY = 1.05
MUCH = 2
EARLY = 0.25
"""Of the period."""


@dataclass(frozen=True)
class Claim:
    claim: str
    holds: bool
    measured: str


def network_claims(weather: str, runs: Sequence[Run]) -> Iterator[Claim]:
    by_policy = {run.result.policy: run for run in runs}
    lb, dualnet, esa = (by_policy[name].result for name in ("scheme-lb", "dualnet", "esa"))
    bound = lb.upper_bound
    for name, result in (("Scheme-LB", lb), ("DualNet", dualnet)):
        claim = f"{weather}: {name} ends near the upper bound, at {NEAR:.0%} or more"
        yield Claim(claim, result.utility >= NEAR * bound > 0, _share(result.utility, bound))

    curve = by_policy["dualnet"].timeline.column("utility")
    peak = max(curve[: max(round(EARLY * len(curve)), 1)])
    claim = f"{weather}: DualNet is near the bound once in the first quarter"
    yield Claim(claim, peak >= NEAR * bound > 0, f"{_share(peak, bound)} at most")

    shares = f"{_share(dualnet.utility, bound)} against {_share(esa.utility, bound)}"
    yield Claim(
        f"{weather}: DualNet beats ESA, by {CLEARLY - 1:.0%} or more",
        dualnet.utility > CLEARLY * esa.utility,
        f"{shares}, at V = {esa.settings['v']:g}",
    )


def one_node_claims(dualnet: OneNode, esa: OneNode) -> Iterator[Claim]:
    ours, theirs = dualnet.queue.mean(), esa.queue.mean()
    settings = f"h = {dualnet.settings['step']:g} and V = {esa.settings['v']:g}"
    measured = f"{amount(ours)} against {amount(theirs)}, at {settings}"
    yield Claim(
        "One node: DualNet's mean queue is shorter than ESA's", bool(ours < theirs), measured
    )
    ours, theirs = dualnet.battery.max(), esa.battery.max()
    yield Claim(
        "One node: DualNet needs at most half of ESA's battery",
        bool(MUCH * ours <= theirs),
        f"{amount(ours)} against {amount(theirs)}",
    )


def _share(utility: float, bound: float) -> str:
    return f"{utility / bound:.2%}" if bound else "no harvest"
