"""The formats, one to a module. Each tells from a file's first rows whether the file is its own."""

from collections.abc import Callable, Sequence

from sunmesh.traces.formats import epw, midc, plain, sam, srw, surfrad, tmy3, wind_toolkit
from sunmesh.traces.layout import Layout
from sunmesh.traces.titles import Row

Recogniser = Callable[[Sequence[Row]], Layout | None]

FORMATS: dict[str, Recogniser] = {
    "NSRDB or SAM": sam.recognise,
    "TMY3": tmy3.recognise,
    "EPW": epw.recognise,
    "SURFRAD": surfrad.recognise,
    "WIND Toolkit": wind_toolkit.recognise,
    "SRW": srw.recognise,
    "MIDC": midc.recognise,
}
ANY_OTHER: Recogniser = plain.recognise
