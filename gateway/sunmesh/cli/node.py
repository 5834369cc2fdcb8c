"""`sunmesh node`: discovering, adding, flashing, listing and removing motes."""

from __future__ import annotations

import sys
from contextlib import suppress
from dataclasses import asdict
from functools import partial, reduce
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunmesh.cli.output import JsonOption, SiteArgument, print_json, print_result, print_table
from sunmesh.errors import InputError, suggest
from sunmesh.wording import counted, duration

if TYPE_CHECKING:
    from sunmesh.site.schema import Site

app = typer.Typer(no_args_is_help=True, help="Discover, add, flash, list and remove motes.")

IdArgument = Annotated[str, typer.Argument(metavar="ID", show_default=False)]


def _radio_site(site_file: Path, name: str | None = None) -> Site:
    from sunmesh.site.loading import load_site

    site = load_site(site_file)
    if site.radio is None:
        raise InputError(f"{site_file}: radio: missing; only motes of a [radio] site have keys")
    if name is not None and name not in site.nodes:
        raise InputError(f"{site_file}: has no node {name!r}; {suggest(name, site.nodes)}")
    return site


@app.command()
def discover(
    site_file: SiteArgument,
    seconds: Annotated[
        float, typer.Option(min=0, max=86_400, help="How long to listen. Ctrl-C ends it sooner.")
    ] = 60,
    as_json: JsonOption = False,
) -> None:
    """Listen to the site's brokers, and print the lines that add the devices heard there."""
    from sunmesh.devices.discovery import Survey
    from sunmesh.devices.listening import overheard
    from sunmesh.devices.proposal import proposal
    from sunmesh.site.loading import about, parse_site
    from sunmesh.textfile import read_text

    site = parse_site(site_text := read_text(site_file), site_file, may_be_empty=True)
    say, survey = partial(print, file=sys.stderr), Survey(site)
    say(f"Listening for {duration(seconds)}…")
    with about(site_file), suppress(KeyboardInterrupt):
        for broker, message in overheard(site, seconds):
            survey.take(broker, message)
    found = proposal(site_text, site_file, survey.sightings())
    if as_json:
        print_json({"nodes": found.nodes, "toml": found.text, "left_out": found.left_out})
        return
    print(found.text, end="")
    for reason in found.left_out:
        say(f"Left out {reason}")
    if found.nodes:
        say(f"Found {counted(len(found.nodes), 'new device')}, to add to {site_file}.")
        say("Check the lines that are marked as guesses.")
    else:
        say(
            "Found no new device. One that sleeps may need more --seconds; "
            "or the broker's ACL may hide its topics"
        )


@app.command()
def add(
    site_file: SiteArgument,
    name: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Default: mote-1, mote-2 and so on.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Give a mote an address and a key, and put it in the site file if it is not there."""
    from sunmesh.radio.key_file import change_keyring, key_path, load_keyring, with_node
    from sunmesh.site.editing import add_node

    site = _radio_site(site_file)
    load_keyring(site)  # If it cannot be read, the site file is left alone too.
    if name is None:
        name = next(f"mote-{n}" for n in count(1) if f"mote-{n}" not in site.nodes)
    if name not in site.nodes:
        site = add_node(site_file, name)
    keyring = change_keyring(site, partial(reduce, with_node, [*site.sinks, name]))
    address = keyring.nodes[name].address
    text = f"{name} has address {address}; its key is in {key_path(site)}.\n"
    text += f"Next: sunmesh node flash {site_file} {name} --port /dev/ttyACM0"
    print_result({"id": name, "address": address}, text, as_json)


@app.command()
def flash(
    site_file: SiteArgument,
    name: IdArgument,
    port: Annotated[str, typer.Option(metavar="PATH", help="The board's serial port.")],
    sensors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your sensor functions, in Python.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Put the firmware, this node's settings and a new key on a board, and check its wiring."""
    from sunmesh.radio import key_file
    from sunmesh.radio.flashing import installation
    from sunmesh.radio.flashing.console import check_port
    from sunmesh.radio.flashing.image import build_image, entry_point
    from sunmesh.radio.keyring import node_settings
    from sunmesh.site.loading import about

    site = _radio_site(site_file, name)
    node = site.nodes[name]
    if node.via != "mesh":
        raise InputError(f"{site_file}: {name} is behind {node.via}, and has firmware of its own")
    if not node.sink and not node.mains and node.capacity_j == float("inf"):
        raise InputError(f"{site_file}: nodes.{name}.capacity_j: missing; give the battery's size")
    sensor_code = _sensor_code(sensors) if sensors else None
    with about(site_file):
        module = entry_point(site, name)
    check_port(Path(port))

    if name not in (keyring := key_file.load_keyring(site)).nodes:
        keyring = key_file.change_keyring(site, partial(key_file.with_node, name=name))
    identity = key_file.renewed(keyring.nodes[name])
    settings = node_settings(site, key_file.with_identity(keyring, name, identity), name)
    say = partial(print, file=sys.stderr)
    say(f"Flashing {name} on {port}…")
    image = build_image(module, settings["modem"], sensor_code)
    changing_key = partial(key_file.changing_key, site, name, identity)
    flashed = installation.flash(Path(port), image, settings, changing_key, say)
    if as_json:
        result = {"id": name, "board": module, "flashes": identity.flashes}
        checks = [asdict(finding) for finding in flashed.findings]
        print_json(result | {"compiled": flashed.is_compiled, "checks": checks})
        return
    width = max(len(finding.check) for finding in flashed.findings)
    for finding in flashed.findings:
        print(f"{'ok  ' if finding.ok else 'WARN'}  {finding.check:<{width}}  {finding.text}")
    print(f"{name} is flashed, and has restarted.")


def _sensor_code(path: Path) -> str:
    from sunmesh.textfile import read_text

    code = read_text(path)
    try:
        compile(code, path, "exec")
    except SyntaxError as error:
        raise InputError(f"{path}: line {error.lineno}: {error.msg}") from None
    return code


@app.command("list")
def list_nodes(site_file: SiteArgument, as_json: JsonOption = False) -> None:
    """List the site's nodes, and which of them have been flashed. Keys are never shown."""
    from sunmesh.radio.key_file import load_keyring

    site = _radio_site(site_file)
    identities, leaves, nodes = load_keyring(site).nodes, set(site.leaves), {}
    for name, node in site.nodes.items():
        identity = identities.get(name)
        nodes[name] = {
            "role": "sink" if node.sink else "leaf" if name in leaves else "mote",
            "via": node.via,
            "address": identity and identity.address,
            "flashes": identity.flashes if identity else 0,
        }
    if as_json:
        print_json({"nodes": nodes})
        return
    rows = ((name, *("" if v is None else str(v) for v in n.values())) for name, n in nodes.items())
    print_table(("Node", "Role", "Via", "Address", "Times flashed"), rows, text_columns=3)


@app.command()
def remove(site_file: SiteArgument, name: IdArgument, as_json: JsonOption = False) -> None:
    """Take a node out of the site file, with its links and flows, and destroy its key."""
    from sunmesh.radio.key_file import change_keyring, load_keyring, without_node
    from sunmesh.site.editing import remove_node

    keyring = load_keyring(_radio_site(site_file, name))
    site = remove_node(site_file, name)
    if name in keyring.nodes:
        change_keyring(site, partial(without_node, name=name))
    text = f"{name} is removed; its stored data stays. `sunmesh reload` plans without it."
    print_result({"id": name}, text, as_json)
