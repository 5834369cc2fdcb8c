"""The formats, one to a module. Each tells from a file's first rows whether the file is its own."""

from collections.abc import Callable, Sequence

from sunmesh.traces.formats import midc, nsrdb, tmy3
from sunmesh.traces.layout import Layout, Row

FORMATS: dict[str, Callable[[Sequence[Row]], Layout | None]] = {
    "MIDC": midc.recognise,
    "NSRDB": nsrdb.recognise,
    "TMY3": tmy3.recognise,
}
