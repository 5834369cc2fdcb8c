"""One pass over a table's rows, which keeps the stamps and the chosen columns and nothing else.

A year of minutes has half a million rows, but only 365 dates and 1,440 times of day. So each
spelling is parsed once, and a row leaves nothing behind but a few bytes in flat arrays.
"""

import csv
import re
import sys
from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from sunmesh.arrays import Floats
from sunmesh.errors import InputError
from sunmesh.traces.layout import Column, Row, folded
from sunmesh.traces.numbers import number, quick_number
from sunmesh.traces.stamps import TimeOfDay, parse_date, parse_time
from sunmesh.traces.table import Table, filled_width, split

_NONZERO_DIGIT = re.compile("[1-9]")
_NONZERO_TIME = re.compile(r"[\s0:]*[1-9]")


@dataclass(frozen=True)
class Stamps:
    """Row i is stamped `dates[date_index[i]]` at `times[time_index[i]]`.

    The dates are still text, because only all of them together show whether day or month comes
    first. `date_lines` has the line on which each first occurs.
    """

    dates: Sequence[str]
    date_lines: Sequence[int]
    times: Sequence[TimeOfDay]
    date_index: NDArray[np.intc]
    time_index: NDArray[np.intc]


def read_rows(
    lines: Iterable[str], table: Table, columns: Sequence[Column], notes: list[str]
) -> tuple[Stamps, list[Floats]]:
    """The stamps in a file's `lines`, and the values of `columns`, with NaN where there is none."""
    date_of, time_of, width = table.layout.date_of, table.layout.time_of, table.width
    to_number = quick_number(table.grouping)
    spellings, oddities = _Spellings(), _Oddities(table)
    dates, times = spellings.date_codes, spellings.time_codes
    date_index, time_index = array("i"), array("i")
    series = [(column.index, array("d")) for column in columns]

    line = header_line = table.layout.header + 1
    rows = split(islice(lines, header_line, None), table.delimiter)
    try:
        for row in rows:
            line = header_line + rows.line_num
            cells = row if len(row) == width else oddities.fitted(row, line)
            try:
                date, time = dates[date_of(cells)], times[time_of(cells)]
            except KeyError:
                if oddities.holds_no_data(cells, line):
                    continue
                date, time = spellings.learn(date_of(cells), time_of(cells), line)
            date_index.append(date)
            time_index.append(time)
            for index, values in series:
                try:
                    values.append(to_number(cells[index]))
                except ValueError:
                    values.append(_unusual_number(cells, index, table, line))
            oddities.last_data_line = line
    except csv.Error:
        raise InputError(f"line {line + 1}: a quotation mark is out of place; remove it") from None

    notes += oddities.review()
    stamps = Stamps(
        list(dates),
        spellings.date_lines,
        spellings.times,
        np.frombuffer(date_index, np.intc),
        np.frombuffer(time_index, np.intc),
    )
    return stamps, [np.frombuffer(values) for _, values in series]


def _unusual_number(row: Row, index: int, table: Table, line: int) -> float:
    try:
        return number(row[index], table.grouping)
    except ValueError:
        raise InputError(
            f"line {line}: {_quoted(row[index])} under {table.titles[index].strip()} is not a "
            "number; correct it, or leave the cell empty"
        ) from None


class _Spellings:
    """The distinct dates and times of day, numbered as they occur."""

    def __init__(self) -> None:
        self.date_codes: dict[str, int] = {}
        self.time_codes: dict[str, int] = {}
        self.date_lines: list[int] = []
        self.times: list[TimeOfDay] = []

    def learn(self, date: str, time: str, line: int) -> tuple[int, int]:
        if date not in self.date_codes:
            if not _is_date(date):
                raise InputError(
                    f"line {line}: {_quoted(date)} is not a date; write it like 2023-06-30"
                )
            self.date_codes[date] = len(self.date_lines)
            self.date_lines.append(line)
        if time not in self.time_codes:
            try:
                self.times.append(parse_time(time))
            except ValueError:
                raise InputError(
                    f"line {line}: {_quoted(time)} is not a time of day; write it like 13:05"
                ) from None
            self.time_codes[time] = len(self.time_codes)
        return self.date_codes[date], self.time_codes[time]


class _Oddities:
    """Rows of the wrong width, and rows that are not data."""

    def __init__(self, table: Table) -> None:
        self.last_data_line = 0
        self._table = table
        self._titled_width = filled_width(table.titles)
        self._first_short_line = self._first_text_line = sys.maxsize

    def fitted(self, row: Row, line: int) -> Row:
        """The row, padded to full width. One that is too wide has cells out of place."""
        width = self._table.width
        if len(row) > width:
            if "".join(row[width:]).strip() and not _is_comment(row):
                raise InputError(
                    f"line {line}: {filled_width(row)} cells stand under {width} titles; "
                    f"look for a stray {self._table.delimiter!r}"
                )
            return row
        padded = [*row, *[""] * (width - len(row))]
        if len(row) < self._titled_width and self._is_dated(padded):
            self._first_short_line = min(self._first_short_line, line)
        return padded

    def holds_no_data(self, row: Row, line: int) -> bool:
        if self._is_dated(row):
            return False
        if not filled_width(row) or _is_comment(row) or _words(row) == _words(self._table.titles):
            return True
        if _NONZERO_TIME.match(self._table.layout.time_of(row)):
            raise _undated(line)
        if self.last_data_line:
            self._first_text_line = min(self._first_text_line, line)
        return True

    def review(self) -> list[str]:
        """Text may stand around the data. Amid the data it may announce other columns."""
        if self._first_text_line < self.last_data_line:
            raise _undated(self._first_text_line)
        if self._first_short_line > self.last_data_line:
            return []
        return [
            f"Line {self._first_short_line} is the first with fewer cells than titles; "
            "the last cells of such rows count as missing."
        ]

    def _is_dated(self, row: Row) -> bool:
        return not _is_comment(row) and bool(_NONZERO_DIGIT.search(self._table.layout.date_of(row)))


def _undated(line: int) -> InputError:
    return InputError(f"line {line}: this row has no date; correct or delete it")


def _words(row: Row) -> list[str]:
    return [folded(cell.lstrip("\ufeff")) for cell in row[: filled_width(row)]]


def _is_comment(row: Row) -> bool:
    return bool(row) and row[0].startswith("#") and not row[0].startswith("##")


def _is_date(text: str) -> bool:
    for day_first in (False, True):
        with suppress(ValueError):
            return bool(parse_date(text, day_first=day_first))
    return False


def _quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")
