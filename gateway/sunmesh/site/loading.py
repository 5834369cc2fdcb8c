"""From a file to a checked `Site`, or to an error that lists all that is wrong with it."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from sunmesh.errors import InputError, SiteError, suggest
from sunmesh.site.checks import check_site
from sunmesh.site.device_profiles import PROFILES
from sunmesh.site.schema import (
    ANY,
    MOST_NODES,
    ChirpStack,
    Field,
    Flow,
    HomeAssistant,
    Influx,
    Mqtt,
    Node,
    Policy,
    Radio,
    Rate,
    Setting,
    Site,
    Storage,
    Web,
    Zigbee2Mqtt,
)
from sunmesh.site.toml_tables import Problem, TableReader, place_of, spelled
from sunmesh.textfile import read_text

_MOST_PROBLEMS_SHOWN = 20
_TABLES: dict[str, type[Struct]] = {
    "policy": Policy,
    "rate": Rate,
    "radio": Radio,
    "mqtt": Mqtt,
    "zigbee2mqtt": Zigbee2Mqtt,
    "chirpstack": ChirpStack,
    "influxdb": Influx,
    "storage": Storage,
    "web": Web,
    "home_assistant": HomeAssistant,
}


def load_site(path: Path | str) -> Site:
    """Read and check a site file. Raises `InputError`, with one line for each problem."""
    path = Path(path)
    return parse_site(read_text(path), path)


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's name before an error that names only a key of a site that is loaded."""
    try:
        yield
    except SiteError as error:
        raise InputError(f"{path}: {error}") from None


def parse_site(text: str, path: Path, may_be_empty: bool = False) -> Site:
    """As `load_site`, for text that stands, or would stand, at `path`."""
    document = parse_toml(text, path)
    if isinstance(nodes := document.get("nodes"), dict) and len(nodes) > MOST_NODES:
        fault = (
            f"{len(nodes):,} are over the limit of {MOST_NODES:,}; split them into several sites"
        )
        raise refusal(path, [("nodes", fault)])

    folder = path.absolute().parent
    reader = TableReader(folder)
    flows_are_listed = "flows" in document
    parts: dict[str, Any] = {
        "nodes": _nodes(reader, document.pop("nodes", {}), document.pop("defaults", {})),
        "links": _links(reader, document.pop("links", None)),
        "flows": _flows(reader, document.pop("flows", [])),
        "storage": Storage(),
    }
    if "rate" in document and "radio" in document:
        reader.problems.append(("rate", "[radio] replaces the paper's model; take [rate] away"))
    for key, kind in _TABLES.items():
        if key in document:
            parts[key] = reader.struct(kind, document.pop(key), key)
    if storage := parts["storage"]:  # The default path, too, starts at the site file.
        parts["storage"] = replace(storage, path=folder / storage.path)
    known = [*Site.__struct_fields__, "defaults"]
    for key in [key for key in document if key not in known]:
        reader.problems.append((place_of("", key), f"unknown key; {suggest(key, known)}"))
        del document[key]
    site = reader.struct(Site, document, "", parts)
    if site is None or reader.problems:
        raise refusal(path, reader.problems)

    if not flows_are_listed:
        motes = [name for name, node in site.nodes.items() if not (node.sink or node.mains)]
        site = replace(site, flows=tuple(map(Flow, motes)))
    site = _with_implied_sink(site)
    if problems := check_site(site, flows_are_listed, may_be_empty):
        raise refusal(path, problems)
    return site


def _with_implied_sink(site: Site) -> Site:
    """Where other networks carry all data, it ends at this computer, and that goes unsaid."""
    if not site.nodes or len(site.leaves) < len(site.nodes) or site.radio:
        return site
    if any(flow.destination != ANY for flow in site.flows):
        return site
    names = chain(["gateway"], (f"gateway-{number}" for number in count(2)))
    sink = next(name for name in names if name not in site.nodes)
    return replace(site, nodes={sink: Node(mains=True, sink=True), **site.nodes})


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}; {_toml_mend(text, error)}") from None


def _nodes(reader: TableReader, tables: Any, defaults: Any) -> dict[str, Node]:
    inherited, nodes = _node_values(reader, defaults, "defaults"), {}
    for name, table in reader.table(tables, "nodes").items():
        values = inherited | _node_values(reader, table, place_of("nodes", name))
        if (profile := PROFILES.get(values.get("via", ""))) and profile.reading_j:
            values.setdefault("reading_j", profile.reading_j)
        nodes[name] = Node(**values)
    return nodes


def _node_values(reader: TableReader, table: Any, place: str) -> dict[str, Any]:
    keys, values = dict(reader.table(table, place)), dict[str, Any]()
    if "fields" in keys:
        values["fields"] = tuple(
            (name, reader.abridged(Field, field, place_of(f"{place}.fields", name)))
            for name, field in reader.table(keys.pop("fields"), f"{place}.fields").items()
        )
    if "setting" in keys:
        values["setting"] = reader.abridged(Setting, keys.pop("setting"), f"{place}.setting")
    return values | reader.values(Node, keys, place)


def _links(reader: TableReader, links: Any) -> tuple[tuple[str, str], ...] | None:
    if links is None:
        return None
    if not isinstance(links, list):
        reader.problems.append(("links", 'no list; write links = [["gw", "a"], ["a", "b"]]'))
        return None
    pairs = []
    for number, link in enumerate(links):
        match link:
            case [str(one), str(other)]:
                pairs.append((one, other))
            case _:
                complaint = f'{spelled(link)} is no link; write two ids, such as ["gw", "a"]'
                reader.problems.append((f"links[{number}]", complaint))
    return tuple(pairs)


def _flows(reader: TableReader, flows: Any) -> tuple[Flow | None, ...]:
    if not isinstance(flows, list):
        reader.problems.append(("flows", "no list; head each flow with [[flows]]"))
        return ()
    return tuple(reader.struct(Flow, flow, f"flows[{number}]") for number, flow in enumerate(flows))


def _toml_mend(text: str, error: Exception) -> str:
    """The likely cause of a syntax error, from the line that it names."""
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if re.search("[“”„‘’]", line):
        return 'use straight quotes (") in place of curly ones'
    if re.search("[\u00a0\u202f\u3000]", line):
        return "the line has a non-breaking space; type an ordinary one"
    if re.search(r"=\s*\d+,\d", line):
        return "write numbers with a decimal point, and no separator between thousands"
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "write true and false in lower case"
    if "\\" in line:
        return "write a path with / or in single quotes"
    if "twice" in str(error) or "overwrite" in str(error):
        return "each key and table may stand only once"
    return "check the quotes, commas and brackets there"


def refusal(path: Path, problems: list[Problem]) -> InputError:
    lines = [f"{path}: {place}: {fault}" for place, fault in problems[:_MOST_PROBLEMS_SHOWN]]
    if len(problems) > len(lines):
        lines.append(f"{path}: and {len(problems) - len(lines)} more")
    return InputError("\n".join(lines))
