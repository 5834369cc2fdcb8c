"""One pass over a table's rows, which keeps the stamps and the chosen columns and nothing else.

A year of minutes has half a million rows, but only 365 dates and 1,440 times of day. So each
spelling is parsed once, and a row leaves nothing behind but a few bytes in flat arrays.
"""

import csv
import re
import sys
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from sunmesh.arrays import Floats
from sunmesh.errors import InputError
from sunmesh.traces.tables.numbers import number, quick_number
from sunmesh.traces.tables.table import Table, split
from sunmesh.traces.tables.titles import Column, Row, filled_width, folded
from sunmesh.traces.times.stamps import TimeOfDay, is_date, parse_time

_NONZERO_DIGIT = re.compile("[1-9]")
_COMMENT_OR_TOTAL = re.compile(r"#(?!#)|(?:total|sum|average|mean)\b", re.IGNORECASE)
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
    (date_of, time_of), width = table.layout.stamp_cells, table.width
    to_number = quick_number(table.grouping)
    spellings, oddities = _Spellings(), _Oddities(table)
    dates, times = spellings.date_codes, spellings.time_codes
    date_index, time_index = array("i"), array("i")
    wanted = [index for c in columns for index in (c.index, c.flag) if index is not None]
    series = [(index, array("d")) for index in wanted]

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
    by_index = {index: np.frombuffer(values) for index, values in series}
    for column in columns:
        if column.flag is not None:
            by_index[column.index][by_index[column.flag] == 1] = np.inf  # out of any range
    return stamps, [by_index[column.index] for column in columns]


def _unusual_number(row: Row, index: int, table: Table, line: int) -> float:
    try:
        return number(row[index], table.grouping)
    except ValueError:
        title = next(c.title for c in table.layout.columns if index in (c.index, c.flag))
        raise InputError(
            f"line {line}: {_quoted(row[index])} under {title} is not a "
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
            if not is_date(date):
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
        self._titled_width = 1 + max(column.index for column in table.layout.columns)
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
        if _NONZERO_TIME.match(self._table.layout.stamp_cells.time_of(row)):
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
        date = self._table.layout.stamp_cells.date_of(row)
        return not _is_comment(row) and bool(_NONZERO_DIGIT.search(date))


def _undated(line: int) -> InputError:
    return InputError(f"line {line}: this row has no date; correct or delete it")


def _words(row: Row) -> list[str]:
    return [folded(cell.lstrip("\ufeff")) for cell in row[: filled_width(row)]]


def _is_comment(row: Row) -> bool:
    return bool(row and _COMMENT_OR_TOTAL.match(row[0]))


def _quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")
