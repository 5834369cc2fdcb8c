"""Adding a node to a site file and taking one out, with the owner's comments and layout kept."""

from pathlib import Path
from typing import Any

import tomlkit

from sunmesh.errors import InputError
from sunmesh.site.loading import parse_site
from sunmesh.site.schema import Site
from sunmesh.textfile import read_text


def add_node(path: Path, name: str) -> Site:
    document: Any = tomlkit.parse(read_text(path))
    document["nodes"][name] = tomlkit.inline_table()
    return _save(path, document)


def remove_node(path: Path, name: str) -> Site:
    """Its links and flows go with it."""
    document: Any = tomlkit.parse(read_text(path))
    del document["nodes"][name]
    for key in ("links", "flows"):
        entries = document.get(key, [])
        for index in reversed(range(len(entries))):
            entry = entries[index]
            if name in (entry if key == "links" else (entry["source"], entry.get("destination"))):
                del entries[index]
    return _save(path, document)


def _save(path: Path, document: Any) -> Site:
    """Only a site that is still valid is written."""
    text = tomlkit.dumps(document)
    try:
        site = parse_site(text, path)
    except InputError as error:
        raise InputError(
            f"{error}\n{path}: left as it was; make that change in an editor"
        ) from None
    target = path.resolve()
    draft = target.with_name(f".{target.name}.new")
    try:
        draft.touch(target.stat().st_mode & 0o777)
        draft.write_text(text, encoding="utf-8")
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return site
