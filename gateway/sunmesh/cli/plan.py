"""`sunmesh plan`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from sunmesh.cli.output import JsonOption, SiteArgument, SolverOption, print_json, print_table
from sunmesh.wording import duration


def plan(
    site_file: SiteArgument,
    budgets: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help='JSON: {"node id": joules}. A node that is left out has none.'
        ),
    ],
    solver: SolverOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show one slot's routing, for given energy budgets."""
    import numpy as np

    from sunmesh.planning.floor_stage import FloorStage, covering_j
    from sunmesh.planning.networks.resources import limit_name
    from sunmesh.planning.networks.site_network import site_network, slots_to_last_at
    from sunmesh.planning.planner import make_routers, plan_routes
    from sunmesh.site.budgets_file import load_budgets
    from sunmesh.site.loading import about, load_site

    site = load_site(site_file)
    budgets_j = np.array(list(load_budgets(budgets, site).values()))
    with about(site_file):
        network = site_network(site)
    # Floors draw on the charge at a replay's start, or on as much as the budgets imply.
    slots = slots_to_last_at(site)
    usable_j = [node.initial_j - node.reserve_j for node in site.nodes.values()]
    network = FloorStage(slots).serve(network, np.maximum(usable_j, slots * budgets_j))
    limits, floors = network.limits(budgets_j), network.floors
    budgets_j = covering_j(network, budgets_j)
    outcome = plan_routes(make_routers(solver or site.solver), network.program, limits)
    for failure in outcome.failures:
        print(f"Fell back to {outcome.router}, after {failure}", file=sys.stderr)

    routing, numbering = outcome.routing, network.numbering
    utility, rates = network.program.utility(routing.rates), routing.rates.tolist()
    if as_json:
        keys = ("from", "to", "destination", "amount")
        print_json(
            {
                "utility": utility,
                "bound": routing.bound if math.isfinite(routing.bound) else None,
                "router": outcome.router,
                "rates": rates,
                "links": [dict(zip(keys, hop, strict=True)) for hop in numbering.hops(routing)],
                "stretched_s": {name: floors.intervals_s[name] for name in floors.stretched_by},
            }
        )
        return

    proof = f"; no routing has more than {routing.bound:.6g}" if routing.bound < math.inf else ""
    print(f"{site.name}: utility {utility:.6g}{proof}")
    flows = zip(site.flows, rates, strict=True)
    print_table(
        ("Source", "Destination", "Weight", "Rate"),
        (
            (flow.source, flow.destination, f"{flow.weight:g}", f"{rate:.4g}")
            for flow, rate in flows
        ),
        text_columns=2,
    )
    loads, rows = routing.loads(network.program), []
    for name, routes in numbering.routes(routing).items():
        row = numbering.index[name]
        mains = site.nodes[name].mains
        use = (
            ("mains", "") if mains else (f"{budgets_j[row]:.4g}", f"{loads[row] / limits[row]:.0%}")
        )
        for destination, shares in routes.items():
            hops = ", ".join(f"{hop} {share:.0%}" for hop, share in shares.items())
            rows.append((name, destination, hops, *use))
    print_table(("Node", "Towards", "Next hops", "Budget, J", "Used"), rows, text_columns=3)
    for name, limit in floors.stretched_by.items():
        interval = duration(floors.intervals_s[name])
        print(f"{name} has its floor stretched to {interval} by {limit_name(limit, name)}.")
    for name, limit in floors.held_up_by.items():
        if name not in floors.stretched_by:
            print(f"{name} has readings held up by {limit_name(limit, name)}.")
