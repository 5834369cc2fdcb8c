"""`sunmesh demo`."""

from dataclasses import asdict
from typing import Annotated

import typer

from sunmesh.cli.emulate import print_summary
from sunmesh.cli.output import JsonOption, print_json, progress
from sunmesh.wording import counted


def demo(
    days: Annotated[int, typer.Option(min=1, max=20, help="How many days to run.")] = 3,
    as_json: JsonOption = False,
) -> None:
    """Run the gateway against virtual motes, over real MQTT, under recorded sun."""
    from sunmesh.emulation.demo import PLACE, demo_emulation

    if not as_json:
        print("The real gateway and firmware: a dozen LoRa motes, with a tenth of all frames lost,")
        print(f"under {counted(days, 'June day')} of {PLACE} (NREL TMY3).\n")
    with demo_emulation() as (emulation, broker):
        slots = emulation.slots_in(days)
        with progress("Running", slots) as advance:
            emulation.run(slots, advance)
            result = emulation.finish()
        telemetry = len(broker.gateway.journal.points("telemetry"))
        fallbacks = broker.gateway.controller.health["fallbacks"]
    applied = sum(mote.allocations_applied for mote in result.nodes.values())

    if as_json:
        counts = {"telemetry_received": telemetry, "allocations_applied": applied}
        print_json({**asdict(result), **counts, "fallbacks": fallbacks})
        return
    print_summary(
        result,
        days,
        ("Slots planned", f"{result.slots:,}"),
        ("Telemetry received", f"{telemetry:,}"),
        ("Allocations applied", f"{applied:,}"),
    )
    print("Next: `sunmesh init` writes a site of your own.")
