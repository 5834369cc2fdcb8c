"""`sunmesh trace`: what the reader makes of a file, and downloading one."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sunmesh.cli.output import JsonOption, print_facts, print_json, print_result, print_table
from sunmesh.cli.trace_options import TraceOptions, name_of, with_trace_options
from sunmesh.wording import amount, counted, duration

if TYPE_CHECKING:
    from sunmesh.arrays import Floats
    from sunmesh.traces.trace import Trace

app = typer.Typer(no_args_is_help=True)
_MOST_GAPS = 5
_MOST_MOTES = 20


@app.callback()
def _group() -> None:
    """Look at recorded weather, or download some."""


@app.command()
@with_trace_options
def show(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Weather files, logs or journals to join.", show_default=False
        ),
    ],
    trace_options: TraceOptions,
    as_json: JsonOption = False,
) -> None:
    """Say what a trace holds, which columns are taken, and what was cleaned."""
    trace = trace_options.read(files, quiet=True)
    if as_json:
        print_json(_summary(trace))
        return
    print(f"{name_of(files)}: {trace.format.upper()}, {counted(trace.rows, 'row')}\n")
    print_facts([*_period(trace), *_series(trace), *_gaps(trace)])
    if trace.recorded_w:
        _print_motes(trace)
    if trace.notes:
        print("", *trace.notes, sep="\n")


@app.command()
def fetch(
    station: Annotated[
        str, typer.Argument(metavar="STATION", help="A MIDC station's id, such as BMS or NWTC.")
    ],
    start: Annotated[str, typer.Option("--from", metavar="DATE", help="The first day or month.")],
    end: Annotated[str, typer.Option("--to", metavar="DATE", help="The last day or month.")],
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="In place of ~/.cache/sunmesh/midc.")
    ] = None,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="A mirror of MIDC's raw data API.")
    ] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Download it even if cached.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Download a station's measurements from NREL's MIDC, and print the path of the file."""
    from sunmesh.traces.fetch import default_cache, fetch_midc
    from sunmesh.traces.series.period import parse_period

    first, after = parse_period(start, end)
    assert first is not None
    assert after is not None
    last = after - timedelta(seconds=1)
    path, cached = fetch_midc(
        station, first.date(), last.date(), cache or default_cache(), url, refresh
    )
    print_result({"path": str(path), "cached": cached}, str(path), as_json)


def _summary(trace: "Trace") -> dict[str, Any]:
    def mean(values: "Floats | None") -> float | None:
        return None if values is None else float(values.mean())

    return {
        "format": trace.format,
        "rows": trace.rows,
        "step_s": trace.step_s,
        "steps": trace.steps,
        "start": trace.start.isoformat(),
        "time_zone": trace.start.tzname(),
        "place": trace.place and trace.place._asdict(),
        "mean_irradiance_w_m2": mean(trace.irradiance_w_m2),
        "mean_wind_m_s": mean(trace.wind_m_s),
        "mean_power_w": mean(trace.power_w),
        "temperature_c": _temperatures_c(trace),
        "harvested_j": _harvested_j(trace),
        "columns": [asdict(source) for source in trace.sources],
        "gaps": [asdict(gap) | {"start": gap.start.isoformat()} for gap in trace.gaps],
        "notes": trace.notes,
    }


def _temperatures_c(trace: "Trace") -> dict[str, float] | None:
    import numpy as np

    if trace.temperature_c is None:
        return None
    known_c = trace.temperature_c[~np.isnan(trace.temperature_c)]
    return {
        "mean": float(known_c.mean()),
        "lowest": float(known_c.min()),
        "highest": float(known_c.max()),
        "share_below_zero": float((known_c < 0).mean()),
    }


def _harvested_j(trace: "Trace") -> dict[str, float]:
    return {mote: float(power.sum()) * trace.step_s for mote, power in trace.recorded_w.items()}


def _period(trace: "Trace") -> Iterator[tuple[str, str]]:
    yield "start", f"{trace.start:%Y-%m-%d %H:%M}"
    yield "time zone", trace.start.tzname() or "not given; taken as the site's standard time"
    yield "period", f"{duration(trace.duration_s)} in steps of {duration(trace.step_s)}"
    if trace.place:
        yield "place", f"latitude {trace.place.latitude:g}, longitude {trace.place.longitude:g}"


def _series(trace: "Trace") -> Iterator[tuple[str, str]]:
    weather = [("irradiance", trace.irradiance_w_m2, "W/m²"), ("wind", trace.wind_m_s, "m/s")]
    logged = [] if trace.power_w is None else [("harvest", 1000 * trace.power_w, "mW")]
    for quantity, values, unit in [] if trace.recorded_w else logged or weather:
        if values is None:
            yield quantity, "none"
            continue
        yield quantity, f"mean {values.mean():.2f} {unit}, highest {values.max():.2f}"
        yield from _sources(trace, quantity)
    if air := _temperatures_c(trace):
        told = "mean {mean:.2f} °C, from {lowest:.1f} to {highest:.1f}".format_map(air)
        yield "temperature", f"{told}; below 0 for {air['share_below_zero']:.0%} of the time"
        yield from _sources(trace, "temperature")
    elif not trace.recorded_w:
        yield "temperature", "none"


def _sources(trace: "Trace", quantity: str) -> Iterator[tuple[str, str]]:
    for source in trace.sources:
        if source.quantity == quantity:
            height = f", at {source.height_m:.3g} m" if source.height_m else ""
            yield "", f"from {source.column}{height}: {source.reason}"


def _gaps(trace: "Trace") -> Iterator[tuple[str, str]]:
    yield "long gaps", f"{len(trace.gaps):,}" if trace.gaps else "none"
    for gap in sorted(trace.gaps, key=lambda gap: -gap.duration_s)[:_MOST_GAPS]:
        yield "", f"{duration(gap.duration_s)} from {gap.start:%Y-%m-%d %H:%M}, in the {gap.series}"
    if len(trace.gaps) > _MOST_GAPS:
        yield "", "… and shorter ones, which --json lists"


def _print_motes(trace: "Trace") -> None:
    motes = sorted(_harvested_j(trace).items(), key=lambda pair: pair[1])
    if len(motes) > _MOST_MOTES:
        print(f"\nThe {_MOST_MOTES} poorest of {len(motes):,} motes:", end="")
    print_table(
        ("Mote", "Harvested, J", "Mean, mW"),
        ((name, amount(j), amount(1000 * j / trace.duration_s)) for name, j in motes[:_MOST_MOTES]),
    )
