"""`sunmesh demo`."""

from typing import Annotated

import typer

from sunmesh.cli.output import JsonOption, count_of, print_facts, print_json, print_table, progress


def demo(
    days: Annotated[int, typer.Option(min=1, max=30, help="How many days to run.")] = 3,
    as_json: JsonOption = False,
) -> None:
    """Run the gateway against virtual motes, over real MQTT, under recorded sun."""
    from sunmesh.emulation.demo import PLACE, run_demo

    if not as_json:
        print(f"A dozen virtual motes, under {count_of(days, 'June day')} of {PLACE} (NREL TMY3)\n")
    with progress("Running", days * 96) as advance:
        result = run_demo(days, advance)
    counts = {
        "slots": result.slots,
        "telemetry_received": result.telemetry_received,
        "allocations_applied": result.allocations_applied,
        "fallbacks": result.fallbacks,
    }
    if as_json:
        print_json(counts)
        return
    print_facts((key.replace("_", " ").capitalize(), f"{count:,}") for key, count in counts.items())
    rows = []
    for name, mote in result.motes.items():
        shares = mote.allocation.routes.get("any", {}) if mote.allocation else {}
        hops = ", ".join(f"{hop} {share:.0%}" for hop, share in shares.items())
        joules = (f"{amount:,.0f}" for amount in (mote.harvested_j, mote.spent_j, mote.battery_j))
        rows.append((name, hops, *joules, f"{mote.made / result.slots:.2f}"))
    header = ("Mote", "Next hops", "Harvest, J", "Spent, J", "Battery, J", "Mean rate")
    print_table(header, rows, text_columns=2)
    print(
        "Next: `sunmesh init` writes a site of your own, and `sunmesh replay` tries it on a trace."
    )
