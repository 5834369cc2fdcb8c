"""Turning TOML tables into the schema's structs, with a complaint for every key that is wrong.

msgspec stops at the first fault of a document. Converting key by key finds them all in one run,
and lets each message say what the key wants.
"""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import FieldInfo

from sunmesh.errors import suggest

S = TypeVar("S", bound=Struct)
Problem = tuple[str, str]
"""A place in the file, and what is wrong there."""


def place_of(table: str, key: str) -> str:
    """A dotted key as TOML would spell it."""
    if not (key.isascii() and key.replace("_", "a").replace("-", "a").isalnum()):
        key = json.dumps(key, ensure_ascii=not key.isprintable())
    return f"{table}.{key}" if table else key


def spelled(value: Any) -> str:
    """A value, short and roughly as the file has it."""
    if isinstance(value, dict):
        return "a table"
    text = str(value) if isinstance(value, float) else json.dumps(value, default=str)
    return text if len(text) <= 60 else text[:59] + "…"


@cache
def _fields(kind: type[Struct]) -> dict[str, FieldInfo]:
    return {field.name: field for field in msgspec.structs.fields(kind)}


def _parts(annotation: Any) -> Iterator[Any]:
    """An annotation and all that is nested in it."""
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _mend(annotation: Any, value: Any) -> str:
    for part in _parts(annotation):
        if get_origin(part) is Literal:
            return suggest(value if isinstance(value, str) else "", map(str, get_args(part)))
        if isinstance(part, Meta):
            return f"write {part.description}"
    return "write a path in quotes"


class TableReader:
    """Reads the tables of one file, and gathers their problems."""

    def __init__(self, folder: Path) -> None:
        self.problems: list[Problem] = []
        self._folder = folder

    def struct(
        self, kind: type[S], table: Any, place: str, inherited: Mapping[str, Any] | None = None
    ) -> S | None:
        """The struct that a table describes, or None if it lacks a key that it needs."""
        values = {**(inherited or {}), **self.values(kind, table, place)}
        missing = [key for key, f in _fields(kind).items() if f.required and key not in values]
        for key in missing:
            if isinstance(table, dict) and key not in table:
                self.problems.append((place_of(place, key), f'missing; add {key} = "…"'))
        return None if missing else kind(**values)

    def abridged(self, kind: type[S], value: Any, place: str) -> S | None:
        """A struct that may also be written as the text of its first key."""
        if isinstance(value, str) and value:
            return kind(value)
        if isinstance(value, dict):
            return self.struct(kind, value, place)
        self.problems.append((place, f"{spelled(value)} is not allowed; write a name in quotes"))
        return None

    def values(self, kind: type[Struct], table: Any, place: str) -> dict[str, Any]:
        """Those keys of a table that are right for `kind`, converted."""
        fields, values = _fields(kind), {}
        for key, value in self.table(table, place).items():
            if key not in fields:
                self.problems.append((place_of(place, key), f"unknown key; {suggest(key, fields)}"))
                continue
            annotation = fields[key].type
            try:
                values[key] = msgspec.convert(value, annotation, dec_hook=self._path)
            except msgspec.ValidationError:
                shown = "this value" if key == "password" else spelled(value)
                complaint = f"{shown} is not allowed; {_mend(annotation, value)}"
                self.problems.append((place_of(place, key), complaint))
        return values

    def table(self, value: Any, place: str) -> dict[str, Any]:
        if isinstance(value, dict):
            return value
        self.problems.append((place, f"{spelled(value)} is no table; write {{ key = value, … }}"))
        return {}

    def _path(self, _kind: type, value: Any) -> Path:
        if not isinstance(value, str) or not value or "\0" in value:
            raise TypeError
        return self._folder / value
