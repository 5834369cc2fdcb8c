"""What the policies deliver. These are shares of a bound, and the same on any machine."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks import one_node
from benchmarks.measure import EXAMPLES, Result, sunmesh

_MARCH = "midc/nwtc_wind80m_1min_2014-03.txt"
_YEAR = "nsrdb/psm3_30min_2017_colorado.csv"


def results(trace_file: Path, _scratch: Path) -> Iterator[Result]:
    """`trace_file` is June, in the folder of recorded traces."""
    folder = trace_file.parent.parent
    yield from _one_node(folder)
    yield from _orchard(folder / _YEAR)
    for site, trace, must in (
        ("paper-solar", trace_file, 96),
        ("paper-wind", folder / _MARCH, None),
    ):
        for name, result in _compared(site, trace).items():
            bar = must if name in ("scheme-lb", "dualnet") else None
            work = f"{site}, {name}" + (
                f" at V = {v:g}" if (v := result["settings"].get("v")) else ""
            )
            ours, bound = result["utility"], result["upper_bound"]
            yield Result(
                f"{work}, % of the bound", f"{ours:.4f}", f"{bound:.4f}", 100 * ours / bound, bar
            )


def _compared(site: str, trace: Path, *options: str) -> dict[str, dict]:
    run = sunmesh("compare", EXAMPLES / f"{site}.toml", "--trace", trace, *options, "--json")
    return json.loads(run.output)["policies"]


def _one_node(folder: Path) -> Iterator[Result]:
    years = list(one_node.years(folder))
    harvests_j = [year.harvest_j for year in years]
    ours = one_node.score(harvests_j, "adaptive", (0, 0.2, -0.2))
    published = one_node.score(harvests_j, "scheme-lb")
    for n, year in enumerate(years):
        share, starved = ours.of_clairvoyant[:, n] * 100, ours.starved[:, n] * 100
        theirs = f"Scheme-LB {published.of_clairvoyant[0, n]:.1%}"
        yield Result(
            f"{year.name}: adaptive, % of clairvoyant",
            "",
            theirs,
            share[0],
            year.least and 100 * year.least,
            99,
        )
        bar = 0.2 if year.least and not year.name.startswith("Fairbanks") else None
        theirs = f"Scheme-LB {published.starved[0, n]:.1%}"
        yield Result("  starved, % of slots", "", theirs, starved[0], bar, less_is_better=True)
        remarks = f"starved {starved[1:].max():.2f}%", f"empty {ours.empty[1:, n].max():.2%}"
        yield Result("  the worse of a gauge 20 points off", *remarks, share[1:].min(), None)


def _orchard(trace: Path) -> Iterator[Result]:
    def a_day(result: dict) -> float:
        return 1440 * sum(result["rates"])

    adaptive, tree = _compared("orchard", trace, "--policy", "adaptive,fixed-tree").values()
    work = (
        f"orchard, a year's readings a day: adaptive, fixed-tree at {tree['settings']['rate']:.3g}"
    )
    yield Result(
        work, f"{a_day(adaptive):,.0f}", f"{a_day(tree):,.0f}", a_day(adaptive) / a_day(tree), 2
    )
    for rate in (0.25, 0.5, 1, 2):
        options = "--trace", trace, "--policy", "fixed-tree", "--rate", rate, "--json"
        reckless = json.loads(sunmesh("replay", EXAMPLES / "orchard.toml", *options).output)
        dark = max(node["starved_share"] for node in reckless["nodes"].values())
        work = f"  at {rate:g}, with a mote dark in {dark:.0%} of slots"
        yield Result(work, "", f"{a_day(reckless):,.0f}", a_day(adaptive) / a_day(reckless), None)
