"""The report of `sunmesh emulate`: a row for each reading taken, and a page that shows the gaps."""

from collections.abc import Iterator
from pathlib import Path

from sunmesh.coverage import SLACK
from sunmesh.emulation.emulate import Emulation, EmulationResult
from sunmesh.emulation.purposes import TITLES, by_title
from sunmesh.emulation.series import TIMELY_WITHIN_FLOORS, Row
from sunmesh.report import purpose_chart, reading_charts
from sunmesh.report.of_runs import FILE_NAME
from sunmesh.report.origin import Origin, add_origin
from sunmesh.report.page import Page
from sunmesh.spreadsheet import csv_table
from sunmesh.wording import counted, duration, percent_kept

_HEADER = ("Mote", "Floor", "Coverage", "Taken", "Delivered", "In time", "Undated", "Worst stamp")
_ENERGY_HEADER = ("Mote", "Offered, J", "Taken, J", "Spent, J", *TITLES, "Radio on")


def write_readings(folder: Path, emulation: Emulation) -> None:
    with csv_table(folder / "readings.csv", ("node", *Row._fields)) as add:
        for name in emulation.field.boards:
            add(
                (name, *(None if seconds is None else round(seconds, 3) for seconds in row))
                for row in emulation.rows(name)
            )


def write_emulation_page(
    folder: Path, emulation: Emulation, result: EmulationResult, origin: Origin
) -> None:
    site, span = emulation.field.site, duration(emulation.span_s)
    summary = f"{counted(len(result.nodes), 'mote')}, {span} from {origin.start:%Y-%m-%d %H:%M}"
    page = Page(f"{site.name}: emulated", summary)
    page.tiles(_tiles(result))
    has_floorless = any(mote.coverage is None for mote in result.nodes.values())
    stand_in = duration(reading_charts.SLOTS_FOR_NO_FLOOR * site.slot_s)
    page.section(
        "Readings over time",
        f"By when they were taken. A gap begins {SLACK:g} floor intervals after a delivered "
        f"reading, and is drawn however short it is. A late reading took over "
        f"{TIMELY_WITHIN_FLOORS} floor intervals to arrive."
        + f" A mote without a floor is drawn as if it had one of {stand_in}."
        * has_floorless,
    )
    page.charts(("Each mote", reading_charts.each_mote(emulation)))
    page.charts(("Taken, and not yet delivered", reading_charts.waiting(emulation)))
    page.section("Motes", "Those with the least coverage come first.")
    page.table(_HEADER, _rows(emulation, result))
    page.section(
        "Energy",
        "By what each mote was seen to do. A radio listens to nothing while it is on, but neither "
        "sends a frame nor receives one that is meant for it. A charger takes less than the panel "
        "offers when its battery is full.",
    )
    page.charts(("Mean power by purpose", purpose_chart.each_mote(result, emulation.span_s)))
    page.table(_ENERGY_HEADER, _energy_rows(result))
    add_origin(page, origin)
    page.write(folder / FILE_NAME)


def whose_coverage(result: EmulationResult) -> str:
    return "for every mote" if result.worst_coverage == 1 else f"for {result.worst_mote}, the worst"


def _tiles(result: EmulationResult) -> Iterator[tuple[str, str, str]]:
    if result.worst_mote is None:
        yield "Coverage", "none", "no mote has a max_interval_s"
    else:
        yield "Coverage", percent_kept(result.worst_coverage), whose_coverage(result)
    taken, delivered = result.readings_taken, result.readings_delivered
    yield "Delivered", f"{delivered:,}", f"of {taken:,} taken"
    if result.timely_share is not None:
        within = f"within {TIMELY_WITHIN_FLOORS} floor intervals"
        yield "In time", percent_kept(result.timely_share), within
    undated = f"{result.readings_undated:,} undated"
    yield "Worst stamp", _seconds(result.worst_stamp_error_s) or "none", undated
    yield "Repeated", f"{result.readings_repeated:,}", "or altered on the way"


def _rows(emulation: Emulation, result: EmulationResult) -> Iterator[tuple[str, ...]]:
    by_coverage = sorted(result.nodes.items(), key=lambda n: (n[1].coverage is None, n[1].coverage))
    for name, mote in by_coverage:
        floor_s = emulation.field.site.nodes[name].max_interval_s
        yield (
            name,
            duration(floor_s) if floor_s else "",
            percent_kept(mote.coverage),
            f"{mote.readings_taken:,}",
            f"{mote.readings_delivered:,}",
            percent_kept(mote.timely_share),
            f"{mote.readings_undated:,}",
            _seconds(mote.worst_stamp_error_s),
        )


def _energy_rows(result: EmulationResult) -> Iterator[tuple[str, ...]]:
    for name, mote in result.nodes.items():
        joules = mote.harvested_j, mote.taken_j, mote.spent_j, *by_title([mote.spent_on_j]).values()
        yield name, *(f"{each:,.1f}" for each in joules), f"{mote.radio_on_share:.2%}"


def _seconds(error_s: float | None) -> str:
    return "" if error_s is None else f"{error_s:,.1f} s"
