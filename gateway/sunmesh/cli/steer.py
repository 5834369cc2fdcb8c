"""The commands that change something in a running gateway."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from sunmesh.cli.default_site import DEFAULT, OptionalSite, site_and, site_or_default
from sunmesh.cli.output import JsonOption, print_result
from sunmesh.errors import InputError
from sunmesh.wording import counted

SiteAndNode = Annotated[
    list[str], typer.Argument(metavar="[SITE] NODE", help=f"SITE: {DEFAULT}", show_default=False)
]

maintenance = typer.Typer(no_args_is_help=True, help="Take a node out of the plan, or put it back.")


def request(site_file: Path, operation: str, **keys: object) -> dict[str, Any]:
    from sunmesh.mqtt.caller import ask
    from sunmesh.site.loading import about, load_site

    with about(site_file):
        return ask(load_site(site_file), operation, **keys)


@maintenance.command()
def start(words: SiteAndNode, as_json: JsonOption = False) -> None:
    """Route around a node, and raise no alarm when it falls silent."""
    site_file, (node,) = site_and(words, "NODE")
    response = request(site_file, "maintenance", node=node, out=True)
    text = f"{node} is out for maintenance. Give the motes a few slots to take their new routes."
    if cut_off := response["cut_off"]:
        text += f"\nThese have no other path, and will deliver nothing: {', '.join(cut_off)}"
    print_result(response, text, as_json)


@maintenance.command()
def end(words: SiteAndNode, as_json: JsonOption = False) -> None:
    """Plan with a node again."""
    site_file, (node,) = site_and(words, "NODE")
    response = request(site_file, "maintenance", node=node, out=False)
    print_result(response, f"{node} is back in service.", as_json)


def weight(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="[SITE] SOURCE WEIGHT",
            help=f'A number, or "default" for the site file\'s. SITE: {DEFAULT}',
            show_default=False,
        ),
    ],
    to: Annotated[
        str | None, typer.Option(metavar="NODE", help="Its destination, if the source has several.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Change the weight of a flow."""
    site_file, (source, word) = site_and(words, "SOURCE", "WEIGHT")
    value = None if word == "default" else _number(word)
    response = request(site_file, "weight", source=source, destination=to, weight=value)
    text = "The flow from {source} to {destination} now has the weight {weight:g}."
    print_result(response, text.format_map(response), as_json)


def _number(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1e15:
        raise InputError(f'WEIGHT: {word} is not allowed; write a number like 2.5, or "default"')
    return value


def reload(site_file: OptionalSite = None, as_json: JsonOption = False) -> None:
    """Have the gateway read its site file again. It keeps the old one if the new is bad."""
    response = request(site_or_default(site_file), "reload")
    counts = f"{counted(response['nodes'], 'node')} and {counted(response['flows'], 'flow')}"
    print_result(response, f"The gateway now plans {counts}.", as_json)


def reset(words: SiteAndNode, as_json: JsonOption = False) -> None:
    """Forget a mote's counters and its harvest estimate, after replacing it."""
    site_file, (node,) = site_and(words, "NODE")
    print_result(request(site_file, "reset", node=node), f"{node} starts afresh.", as_json)
