"""What routing is worth: sunmesh against single trees that have its budgets and its best rates."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.measure import EXAMPLES, Result
from sunmesh.emulation.demo import demo_setting
from sunmesh.planning.baselines.fixed_tree import tree_links
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import Replay, setting_of, with_policy
from sunmesh.site.loading import load_site
from sunmesh.traces.reader import read_trace

Parents = dict[str, str]


def results(trace_file: Path, _scratch: Path) -> Iterator[Result]:
    orchard = setting_of(load_site(EXAMPLES / "orchard.toml"), read_trace(trace_file), None)
    demos = [(f"demo, {days} days", demo_setting(days)) for days in (3, 30)]
    for name, setting in (*demos, ("orchard, June", orchard)):
        ours, our_utility = _delivered(setting)
        for rival, theirs in (
            ("the best tree found", _on(setting, _best_tree(setting))),
            ("planned-tree", with_policy(setting, name="planned-tree")),
            ("fixed-tree", with_policy(setting, name="fixed-tree")),
        ):
            readings, utility = _delivered(theirs)
            work = f"{name}: readings a day (utility) against {rival}"
            figures = f"{ours:,.0f} ({our_utility:.2f})", f"{readings:,.0f} ({utility:.2f})"
            yield Result(work, *figures, ours / readings, None)


def _delivered(setting: Setting) -> tuple[float, float]:
    result = Replay(setting).run()
    return sum(result.rates) * 86_400 / setting.site.slot_s, result.utility


def _on(setting: Setting, parents: Parents) -> Setting:
    return replace(setting, only_links=frozenset(map(frozenset, parents.items())))


def _best_tree(setting: Setting) -> Parents:
    """In hindsight: one mote at a time changes its parent, while that gains at the mean harvest."""

    def utility(parents: Parents) -> float:
        trial = _on(setting, parents)
        return trial.optimum(trial.network.limits(setting.mean_j)).bound

    links = setting.network.numbering.links
    parents = dict(links[number] for number in tree_links(setting.network.program))
    while True:
        changes = (parents | {mote: parent} for mote, parent in links if mote in parents)
        best = max(changes, key=utility)
        if utility(best) < utility(parents) * 1.0002:
            return parents
        parents = best
