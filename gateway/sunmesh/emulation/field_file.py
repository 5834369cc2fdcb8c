"""From a field file to checked `Conditions`, or to an error that lists all that is wrong."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sunmesh.emulation.conditions import Conditions, Links, Modems, Outage
from sunmesh.emulation.links.k7 import read_k7
from sunmesh.errors import suggest
from sunmesh.site.loading import parse_toml, refusal
from sunmesh.site.schema import Site
from sunmesh.site.toml_tables import TableReader, place_of, spelled
from sunmesh.textfile import read_text

_TABLES = ("links", "modems", "outages")


def load_field(path: Path, site: Site) -> Conditions:
    document, reader = parse_toml(read_text(path), path), TableReader(path.absolute().parent)
    for key in document:
        if key not in _TABLES:
            reader.problems.append((place_of("", key), f"unknown key; {_mend(key)}"))
    links = Links(**reader.values(Links, document.get("links", {}), "links"))
    modems = Modems(**reader.values(Modems, document.get("modems", {}), "modems"))
    outages = tuple(_outages(reader, document.get("outages", []), site))
    if links.k7_channel is not None and not links.k7:
        reader.problems.append(("links.k7_channel", "it is of no file; name one in k7"))
    if reader.problems:
        raise refusal(path, reader.problems)
    measured = read_k7(links.k7, list(site.nodes), links.k7_channel) if links.k7 else None
    return Conditions(links, modems, outages, measured)


def _mend(key: str) -> str:
    for heading, kind in (("[links]", Links), ("[modems]", Modems), ("[[outages]]", Outage)):
        if key in kind.__struct_fields__:
            return f"put it under {heading}"
    return suggest(key, _TABLES)


def _outages(reader: TableReader, tables: Any, site: Site) -> Iterator[Outage]:
    if not isinstance(tables, list):
        reader.problems.append(("outages", "no list; head each outage with [[outages]]"))
        return
    for number, table in enumerate(tables):
        outage = Outage(**reader.values(Outage, table, place := f"outages[{number}]"))
        if outage.node and outage.node not in site.nodes:
            fault = f"{spelled(outage.node)} is no node of the site"
            reader.problems.append(
                (f"{place}.node", f"{fault}; {suggest(outage.node, site.nodes)}")
            )
        yield outage
