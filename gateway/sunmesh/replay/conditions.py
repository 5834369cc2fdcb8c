"""Each mote's own conditions: which series it lives on, and how its panel and turbine stand."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sunmesh.arrays import Floats, Mask
from sunmesh.errors import InputError, SiteError
from sunmesh.replay.feeds import Exposure, Feed, Recorded, Sunlight, UnlessFrozen, Wind
from sunmesh.site.schema import Node, Site
from sunmesh.site.toml_tables import place_of
from sunmesh.traces.quantities import IRRADIANCE, WIND, Quantity
from sunmesh.traces.reader import fulfil
from sunmesh.traces.request import Request
from sunmesh.traces.times.zones import in_zone_of
from sunmesh.traces.trace import Place, Source, Trace
from sunmesh.wording import duration

if TYPE_CHECKING:
    from sunmesh.traces.sun import SunPath

_M2_PER_CM2 = 1e-4
_log = logging.getLogger(__name__)


class _Mote(NamedTuple):
    number: int
    name: str
    node: Node

    def fault(self, key: str, complaint: str) -> SiteError:
        return SiteError(f"{place_of('nodes', self.name)}.{key}: {complaint}")


@dataclass(frozen=True)
class _Aligned:
    """A trace that begins `lead_s` before the site's."""

    trace: Trace
    lead_s: float = 0.0
    min_charge_c: float | None = None


def _feed(
    power: Callable[[slice], Floats],
    series: _Aligned,
    site: Site,
    factors: Mapping[_Mote, float],
    columns: Sequence[int] = (),
) -> Feed:
    """`columns` has one for each mote of `factors`, if the power has several."""
    numbers = [mote.number for mote in factors]
    all_columns, all_factors = np.zeros(len(site.nodes), np.intp), np.zeros(len(site.nodes))
    all_columns[numbers], all_factors[numbers] = columns or 0, list(factors.values())
    return Feed(power, series.trace.step_s, series.lead_s, all_columns, all_factors)


def feeds_of(site: Site, trace: Trace) -> list[Feed]:
    """A mote lives on its record in a journal, or else on its own series, or else on the site's."""
    groups: dict[_Aligned, list[_Mote]] = defaultdict(list)
    shared = _Aligned(trace)
    for number, (name, node) in enumerate(site.nodes.items()):
        if not node.mains:
            mote = _Mote(number, name, node)
            has_own = node.trace or (node.column and not trace.recorded_w)
            own = _own(mote, trace) if has_own and name not in trace.recorded_w else None
            groups[replace(own or shared, min_charge_c=node.min_charge_c)].append(mote)

    feeds: list[Feed] = []
    lacks_temperature = False
    for series, motes in groups.items():
        if series.trace.recorded_w:  # It was measured behind the chargers.
            feeds += _recorded(series, motes, site)
            continue
        if (power_w := series.trace.power_w) is not None:
            offered = [_feed(Recorded([power_w]), series, site, dict.fromkeys(motes, 1))]
        else:
            offered = [*_panels(series, motes, site, trace), *_turbines(series, motes, site)]
        if (is_frozen := _frost(series, trace)) is None:
            lacks_temperature = True
        elif is_frozen.any():
            offered = [replace(f, power=UnlessFrozen(f.power, is_frozen)) for f in offered]
        feeds += offered
    if lacks_temperature:
        _warn_of_no_temperature(trace)
    return feeds


def _frost(series: _Aligned, main: Trace) -> Mask | None:
    """Which steps are too cold; None if that is unknown. A mote's own thermometer comes first."""
    own = series.trace
    if series.min_charge_c is None:
        return np.zeros(0, bool)
    if own.temperature_c is not None:
        return own.temperature_c < series.min_charge_c
    if main.temperature_c is None:
        return None
    middles_s = (np.arange(own.steps) + 0.5) * own.step_s - series.lead_s
    steps = (middles_s // main.step_s).astype(np.intp)
    return main.temperature_c.take(steps, mode="clip") < series.min_charge_c


@lru_cache(maxsize=1)
def _warn_of_no_temperature(_trace: Trace) -> None:
    _log.warning(
        "min_charge_c: the trace has no air temperature, so batteries charge as if it never froze. "
        "To count frost, add a --trace that has a temperature with its unit."
    )


def _own(mote: _Mote, trace: Trace) -> _Aligned:
    column = mote.node.column
    try:
        return _read_own(trace, mote.node.trace, (column,) if isinstance(column, str) else column)
    except InputError as error:
        complaint = str(error).replace("--column", "column")
        raise mote.fault("trace" if mote.node.trace else "column", complaint) from None


@lru_cache(maxsize=256)  # A comparison or a sizing asks for each many times.
def _read_own(trace: Trace, path: Path | None, columns: tuple[str, ...]) -> _Aligned:
    """Read as the site's trace was, for the same period."""
    request = trace.request or Request(())
    if path:
        request = replace(request, paths=(path,), start=trace.start, end=trace.end)
    elif not request.paths:
        raise InputError("the site's trace was not read from a file; give this node a trace")
    own = fulfil(replace(request, columns=columns))
    lead_s = (in_zone_of(own.start, trace.start) - own.start).total_seconds()
    names = ", ".join(map(str, request.paths))
    if lead_s < 0 or own.duration_s - lead_s < trace.duration_s:
        raise InputError(
            f"{names} has {duration(own.duration_s)} from {own.start:%Y-%m-%d %H:%M}, but the "
            f"replay {duration(trace.duration_s)} from {trace.start:%Y-%m-%d %H:%M}; "
            "choose a period that both cover with --from and --to"
        )
    for note in own.notes:
        if path or note not in trace.notes:
            _log.warning("%s: %s", names, note)
    return _Aligned(own, lead_s)


def _recorded(series: _Aligned, motes: Sequence[_Mote], site: Site) -> Iterator[Feed]:
    recorded_w = series.trace.recorded_w
    heard = [mote for mote in motes if mote.name in recorded_w]
    if not recorded_w.keys() & site.nodes.keys():
        raise SiteError(
            f"nodes: the journal has none of these motes, but others such as {min(recorded_w)}; "
            "give the journal of this site"
        )
    if unheard := tuple(mote.name for mote in motes if mote.name not in recorded_w):
        _warn_of_unheard(series.trace, unheard)
    if heard:
        power = Recorded([recorded_w[mote.name] for mote in heard])
        yield _feed(power, series, site, dict.fromkeys(heard, 1), range(len(heard)))


@lru_cache(maxsize=1)
def _warn_of_unheard(_trace: Trace, names: tuple[str, ...]) -> None:
    listed = ", ".join(names[:8]) + (", …" if len(names) > 8 else "")
    _log.warning("The journal has no report from %s: taken to harvest nothing.", listed)


def _panels(series: _Aligned, motes: Sequence[_Mote], site: Site, main: Trace) -> Iterator[Feed]:
    trace = series.trace
    areas_m2 = {
        mote: _M2_PER_CM2 * node.panel_cm2 * node.panel_efficiency * (1 - node.shade)
        for mote in motes
        if (node := mote.node).panel_cm2 * node.panel_efficiency
    }
    if not (motes := list(areas_m2)):
        return
    if trace.irradiance_w_m2 is None:
        raise _lacking(motes[0], "panel_cm2", "irradiance")
    sun = None
    if tilted := next((mote for mote in motes if mote.node.tilt_deg), None):
        sun = _sun_path(trace, _place(tilted, site, trace, main))
    columns: dict[Exposure, int] = {}
    chosen = [columns.setdefault(_exposure(mote.node), len(columns)) for mote in motes]
    light = Sunlight(trace.irradiance_w_m2, trace.start, trace.step_s, list(columns), sun)
    yield _feed(light, series, site, areas_m2, chosen)


def _exposure(node: Node) -> Exposure:
    return Exposure(node.tilt_deg, node.bearing_deg, node.shade_hours, node.shade_hours_loss)


def _place(mote: _Mote, site: Site, trace: Trace, main: Trace) -> Place:
    """Where the light was measured, if the file says: its clock goes with that place's sun."""
    if (source := _source(trace, IRRADIANCE)) and source.tilted:
        raise mote.fault(
            "tilt_deg",
            f"{source.column} was measured on a tilted plane already; "
            "take a horizontal column, or set tilt_deg = 0",
        )
    if trace.place:
        return trace.place
    if site.latitude is not None and site.longitude is not None:
        return Place(site.latitude, site.longitude)
    if main.place:
        return main.place
    raise mote.fault(
        "tilt_deg",
        "the trace does not say where the sun stood; "
        "add latitude and longitude at the top of the site file",
    )


@lru_cache(maxsize=8)
def _sun_path(trace: Trace, place: Place) -> "SunPath":
    from sunmesh.traces.sun import sun_path

    return sun_path(place, trace.start, trace.step_s, trace.steps)


def _turbines(series: _Aligned, motes: Sequence[_Mote], site: Site) -> Iterator[Feed]:
    trace = series.trace
    areas_m2 = {m: _M2_PER_CM2 * m.node.turbine_cm2 * m.node.turbine_efficiency for m in motes}
    if not (motes := [mote for mote in motes if areas_m2[mote]]):
        return
    if trace.wind_m_s is None:
        raise _lacking(motes[0], "turbine_cm2", "wind speed")
    factors = {mote: areas_m2[mote] * _speedup(mote, trace) ** 3 for mote in motes}
    yield _feed(Wind(trace.wind_m_s), series, site, factors)


def _speedup(mote: _Mote, trace: Trace) -> float:
    """The wind profile's power law: v / v₀ = (h / h₀) ^ α."""
    node, source = mote.node, _source(trace, WIND)
    if node.height_m is None:
        return 1.0
    if not (measured_m := node.anemometer_m or (source and source.height_m)):
        raise mote.fault(
            "height_m", "the trace does not say how high its wind was measured; add anemometer_m"
        )
    return (node.height_m / measured_m) ** node.wind_shear


def _source(trace: Trace, quantity: Quantity) -> Source | None:
    return next((source for source in trace.sources if source.quantity == quantity.name), None)


def _lacking(mote: _Mote, key: str, weather: str) -> SiteError:
    return mote.fault(key, f"the trace has no {weather}; choose a trace that has, or set {key} = 0")
