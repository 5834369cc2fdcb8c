"""The worst mote's coverage on the orchard: over bad links, through outages, and in January."""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import cycle
from pathlib import Path

import msgspec

from benchmarks.measure import EXAMPLES, JUNE, Result
from sunmesh.emulation.conditions import FAIR, Conditions, Links, Outage
from sunmesh.emulation.emulate import Emulation, InProcess
from sunmesh.emulation.links.k7 import read_k7
from sunmesh.site.choices import LIVE_POLICIES
from sunmesh.site.loading import load_site
from sunmesh.site.schema import Flow, Policy, Site
from sunmesh.traces.reader import read_trace

_JANUARY = "midc/bms_ghi_1min_2023-01.txt"
_WINTER_WEEKS = {  # As bright as that January, and among such weeks those that begin darkest.
    "Piedmont, from 9 February": ("epw/pvgis_tmy_45.000_8.000.epw", 39),
    "Piedmont, from 2 March": ("epw/pvgis_tmy_45.000_8.000.epw", 60),
    "Colorado, from 21 December": ("nsrdb/psm3_30min_2017_colorado.csv", 354),
    "Fairbanks, from 11 March": ("nsrdb/psm4_polar_60min_2023_fairbanks.csv", 70),
}
_SETTLING_S = 7200
_WITHOUT_A_GOOD_PATH = {7, 8, 10, 25, 29, 35, 36, 38, 39}  # Of 0.7 both ways, in Grenoble.


@dataclass(frozen=True)
class Run:
    name: str
    days: float
    loss: float = 0.1
    conditions: Conditions = FAIR
    timely: float | None = None
    readings: float | None = None
    coverage: float = 0.995
    month: tuple[str, float] = JUNE, 7
    policy: Policy = field(default_factory=Policy)
    links: Path | None = None


def _without(node: str, hours: float) -> Conditions:
    return Conditions(outages=(Outage(node, 5, hours),))


_WINTER = Run("January, scheme-lb", 30, coverage=0.99, month=(_JANUARY, 0))
RUNS = [
    _WINTER,
    replace(_WINTER, name="January, adaptive", policy=Policy("adaptive")),
    *(
        replace(_WINTER, name=f"{place}, {policy}", days=7, month=week, policy=Policy(policy))
        for place, week in _WINTER_WEEKS.items()
        for policy in LIVE_POLICIES
    ),
    Run("10% loss", 7, timely=0.95, readings=2524),
    Run("20% loss", 3, 0.2, timely=0.95),
    Run("30% loss", 3, 0.3, timely=0.95, readings=1800),
    Run("fades", 3, 0.2, Conditions(Links(fade_share=0.17, one_way_share=0.15)), timely=0.85),
    Run("no gateway for 2 days", 3, conditions=_without("gw", 48)),
    Run("no gateway for 7 days", 7 + 5 / 24, conditions=_without("gw", 168)),
    Run("relay c1 cut off for a day", 2, conditions=_without("c1", 24)),
]


def results(trace_file: Path, _scratch: Path) -> Iterator[Result]:
    links = Path(os.environ.get("SUNMESH_LINKS", "links"), "grenoble.k7.gz")
    runs = RUNS + [Run("Grenoble", 2, 0, links=links)] * links.is_file()
    with ProcessPoolExecutor() as pool:
        for found in pool.map(partial(measure, trace_file.parent.parent), runs):
            yield from found


def measure(traces: Path, run: Run, seed: int = 0) -> list[Result]:
    site = msgspec.structs.replace(load_site(EXAMPLES / "orchard.toml"), policy=run.policy)
    conditions, motes = run.conditions, None
    if run.links:
        site = _fifty_nodes(site)
        conditions = Conditions(measured=read_k7(run.links, list(site.nodes), 26))
        motes = [f"n{n}" for n in range(1, 50) if n not in _WITHOUT_A_GOOD_PATH]
    trace, skip_days = read_trace(traces / run.month[0]), run.month[1]
    emulation = Emulation(site, trace, InProcess(site), skip_days, run.loss, seed, conditions)
    emulation.run(emulation.slots_in(run.days))
    result, score = emulation.finish(), emulation.score(motes, _SETTLING_S)
    assert (result.readings_repeated, result.brownouts) == (0, 0), result

    daily = result.readings_delivered / len(result.nodes) / run.days
    late_h = (emulation.field.now_s - emulation.span_s) / 3600
    figures = [
        ("worst coverage", score.coverage, run.coverage, False),
        ("share within three floors", score.timely_share, run.timely, False),
        ("readings a mote and day", daily, run.readings, False),
        ("worst stamp, s", score.stamp_error_s, 60, True),
        ("hours until all is in", late_h, None if run.links else 23.9, True),
    ]
    return [
        Result(f"{run.name}: {what}", "", "", value or 0, must, less_is_better=less)
        for what, value, must, less in figures
    ]


def _fifty_nodes(site: Site) -> Site:
    gateway, *motes = site.nodes.values()
    names = [f"n{n}" for n in range(1, 50)]
    nodes = {"gw": gateway} | dict(zip(names, cycle(motes), strict=False))
    return msgspec.structs.replace(site, slot_s=120, nodes=nodes, flows=tuple(map(Flow, names)))
