"""Adding a node to a site file and taking one out, with the owner's comments and layout kept."""

from difflib import SequenceMatcher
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
    return _save(path, tomlkit.dumps(document))


def remove_node(path: Path, name: str) -> Site:
    """Its links and flows go with it."""
    text = read_text(path)
    document: Any = tomlkit.parse(text)
    del document["nodes"][name]
    for key in ("links", "flows"):
        entries = document.get(key, [])
        for index in reversed(range(len(entries))):
            entry = entries[index]
            if name in (entry if key == "links" else (entry["source"], entry.get("destination"))):
                del entries[index]
    return _save(path, _with_comments(text, tomlkit.dumps(document)))


def _with_comments(before: str, after: str) -> str:
    """tomlkit removes a table with all comments up to the next one, whose they may well be."""
    old, new, lines = before.splitlines(keepends=True), after.splitlines(keepends=True), []
    for change, start, end, *kept in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        lines += new[slice(*kept)]
        if change != "equal":
            lines += [line for line in old[start:end] if line.lstrip().startswith("#")]
    return "".join(lines)


def _save(path: Path, text: str) -> Site:
    """Only a site that is still valid is written."""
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
