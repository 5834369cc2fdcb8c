"""What the policies deliver. These are shares of a bound, and the same on any machine."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

from benchmarks import one_node
from benchmarks.measure import EXAMPLES, Result, sunmesh

_MARCH = "midc/nwtc_wind80m_1min_2014-03.txt"
_YEAR = "nsrdb/psm3_30min_2017_colorado.csv"


def results(trace_file: Path, scratch: Path) -> Iterator[Result]:
    """`trace_file` is June, in the folder of recorded traces."""
    folder = trace_file.parent.parent
    yield from _one_node(folder)
    yield from _orchard(folder / _YEAR, scratch)
    for site, trace, must in (
        ("paper-solar", trace_file, 96),
        ("paper-wind", folder / _MARCH, None),
    ):
        for name, result in _compared(EXAMPLES / f"{site}.toml", trace).items():
            bar = must if name in ("scheme-lb", "dualnet") else None
            work = f"{site}, {name}" + (
                f" at V = {v:g}" if (v := result["settings"].get("v")) else ""
            )
            ours, bound = result["utility"], result["upper_bound"]
            yield Result(
                f"{work}, % of the bound", f"{ours:.4f}", f"{bound:.4f}", 100 * ours / bound, bar
            )


def _compared(site: Path, trace: Path, *options: str) -> dict[str, dict]:
    run = sunmesh("compare", site, "--trace", trace, *options, "--json")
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


def _orchard(trace: Path, scratch: Path) -> Iterator[Result]:
    """Without its floor: as it is, and with panels that pay the upkeep all winter."""

    def a_day(result: dict) -> float:
        return 1440 * sum(result["rates"])

    orchard, larger = scratch / "orchard.toml", scratch / "larger.toml"
    text = (EXAMPLES / "orchard.toml").read_text()
    orchard.write_text(text.replace("max_interval_s", "# max_interval_s"))
    larger.write_text(orchard.read_text().replace("panel_cm2 = 2.4", "panel_cm2 = 4.8"))
    for name, site in (("orchard with panels twice as large", larger), ("orchard", orchard)):
        adaptive, tree = _compared(site, trace, "--policy", "adaptive,fixed-tree").values()
        work = f"{name}, readings a day: adaptive, fixed-tree at {tree['settings']['rate']:.3g}"
        ours, theirs = a_day(adaptive), a_day(tree)
        yield Result(
            work, f"{ours:,.0f}", f"{theirs:,.0f}", ours / theirs if theirs else math.inf, 2
        )
    for rate in (0.25, 1, 3):
        options = "--trace", trace, "--policy", "fixed-tree", "--rate", rate, "--json"
        reckless = json.loads(sunmesh("replay", orchard, *options).output)
        dark = max(node["starved_share"] for node in reckless["nodes"].values())
        work = f"  at {rate:g}, with a mote dark in {dark:.0%} of slots"
        yield Result(work, "", f"{a_day(reckless):,.0f}", ours / a_day(reckless), None)
