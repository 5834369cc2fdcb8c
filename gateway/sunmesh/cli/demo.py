"""`sunmesh demo`."""

import signal
import threading
import time
from dataclasses import asdict
from typing import Annotated

import typer

from sunmesh.cli.emulate import print_summary
from sunmesh.cli.output import JsonOption, print_json, print_table, progress
from sunmesh.errors import InputError, SunmeshError
from sunmesh.site.addresses import parse_listen
from sunmesh.wording import counted, duration

_WATCHED_SLOT_S = 1.0  # As often as the page asks.


def demo(
    days: Annotated[
        int | None,
        typer.Option(
            min=1, max=20, help="How many days to run at full speed: 3, or with --watch 1."
        ),
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Serve the status page, and run on until Ctrl-C.")
    ] = False,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The page's address, in place of 127.0.0.1:8080."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run the gateway against virtual motes, over real MQTT, under recorded sun."""
    if watch and as_json:
        raise InputError("--json: --watch has no result to print; read the page's /api/status")
    if listen is not None:
        if not watch:
            raise InputError("--listen: only --watch serves a page; add --watch")
        try:
            parse_listen(listen)
        except ValueError as error:
            raise InputError(f"--listen: {error}") from None
    if watch:
        _watch(days or 1, listen)
    else:
        _run(days or 3, as_json)


def _introduce(sun: str) -> None:
    from sunmesh.emulation.demo import PLACE

    print("The real gateway and firmware: a dozen LoRa motes, with a tenth of all frames lost,")
    print(f"under {sun} of {PLACE} (NREL TMY3).\n")


def _run(days: int, as_json: bool) -> None:
    from sunmesh.emulation.demo import demo_comparison, demo_emulation

    if not as_json:
        _introduce(counted(days, "June day"))
    with demo_emulation() as (emulation, broker):
        slots = emulation.slots_in(days)
        with progress("Running", slots) as advance:
            emulation.run(slots, advance)
            result = emulation.finish()
        telemetry = len(broker.gateway.journal.points("telemetry"))
        fallbacks = broker.gateway.controller.health["fallbacks"]
    applied = sum(mote.allocations_applied for mote in result.nodes.values())
    replayed = demo_comparison(days)

    if as_json:
        counts = {"telemetry_received": telemetry, "allocations_applied": applied}
        print_json({**asdict(result), **counts, "fallbacks": fallbacks, "replayed": replayed})
        return
    print_summary(
        result,
        days,
        ("Slots planned", f"{result.slots:,}"),
        ("Telemetry received", f"{telemetry:,}"),
        ("Allocations applied", f"{applied:,}"),
    )
    _print_comparison(replayed)
    print(
        "Next: `sunmesh demo --watch` shows it live, and `sunmesh init` writes a site of your own."
    )


def _print_comparison(replayed: dict[str, dict[str, float]]) -> None:
    print("What routing is worth here, in a replay of these days under the same policy and floors:")
    titles = {"scheme-lb": "sunmesh", "planned-tree": "The least-cost tree, at its best rates"}
    rows = (
        (titles[policy], f"{sum(motes.values()):,.0f}", f"{min(motes.values()):,.0f}")
        for policy, motes in replayed.items()
    )
    print_table(("Routes", "Readings a day", "Of the poorest mote"), rows)


def _watch(days: int, listen: str | None) -> None:
    """The first days go by at full speed, so that the page has a past to chart."""
    from sunmesh.emulation.demo import demo_emulation
    from sunmesh.site.schema import Web

    # A flag and not KeyboardInterrupt, so that the slot under way ends and the journal is removed.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    _introduce("the June sun")
    listen = listen or Web().listen
    with demo_emulation(listen) as (emulation, broker):
        gateway = broker.gateway
        if gateway.page_url is None:
            raise SunmeshError(f"--listen: cannot serve the page at {listen}; name a free port")
        pace = f"{duration(gateway.site.slot_s / _WATCHED_SLOT_S)} a second"
        print(f"The status page is at {gateway.page_url}")
        print(
            f"After {counted(days, 'day')} at full speed, it runs {pace}. Ctrl-C stops it.",
            flush=True,
        )

        hurried = emulation.slots_in(days)
        while not stop.is_set():
            due_s = time.monotonic() + _WATCHED_SLOT_S
            emulation.run(1)
            if emulation.field.slot >= hurried:
                stop.wait(due_s - time.monotonic())
