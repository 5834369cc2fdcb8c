"""Measured links, from a file in the 6TiSCH simulator's K7 format.

It is a line of JSON and then a table, in which each sender is measured again and again. The rows
of one such round are seconds apart, and a node that is absent from them heard nothing.
"""

import csv
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import NamedTuple, TextIO

from sunmesh.emulation.links.layout import Hearer, Layout, Round
from sunmesh.errors import InputError
from sunmesh.textfile import open_text

_COLUMNS = ("datetime", "src", "dst", "channel", "mean_rssi", "pdr")
_FAINTEST_DBM = -91  # Where the testbeds' radios cease to deliver.
_ROUND_ENDS_AFTER_S = 60
_MISSED_AFTER_PERIODS = 1.5


class _Row(NamedTuple):
    unix_s: float
    sender: int
    receiver: int
    channel: int
    hearer: Hearer


def read_k7(path: Path, names: Sequence[str], channel: int | None = None) -> Layout:
    """The file's nodes 0, 1, … take these names. Without a channel, its highest is used."""
    with open_text(path) as file:
        node_count = _node_count(file.readline(), path)
        rows = sorted(_rows(file, path), key=lambda row: row.unix_s)
    if not rows:
        raise InputError(f"{path}: the file holds no measurements; copy it again")
    node_count = node_count or 1 + max(max(row.sender, row.receiver) for row in rows)
    if node_count < len(names):
        fault = f"it measures {node_count} nodes, and the site has {len(names)}"
        raise InputError(f"{path}: {fault}; take nodes out of the site, or use a larger file")
    channels = sorted({row.channel for row in rows})
    if (channel := channels[-1] if channel is None else channel) not in channels:
        choices = ", ".join(map(str, channels))
        raise InputError(f"{path}: it has no channel {channel}; set k7_channel to one of {choices}")

    measured = _rounds([row for row in rows if row.channel == channel], names, rows[0].unix_s)
    rounds = list(_held(measured))
    return Layout(rounds, _within_two_links(Layout(rounds, {}).links))


def _node_count(line: str, path: Path) -> int | None:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict):
        raise InputError(f"{path}: line 1: this is no K7 file, which begins with a line of JSON")
    count = header.get("node_count")
    return count if isinstance(count, int) else None


def _rows(file: TextIO, path: Path) -> Iterator[_Row]:
    titles = [title.strip() for title in file.readline().split(",")]
    if missing := [column for column in _COLUMNS if column not in titles]:
        needed = ",".join(_COLUMNS)
        raise InputError(f"{path}: line 2: no column {missing[0]}; a K7 file has {needed}")
    places, table = [titles.index(column) for column in _COLUMNS], csv.reader(file)
    try:
        for cells in filter(None, table):
            yield _row(*(cells[place].strip() for place in places))
    except (ValueError, IndexError, OverflowError, csv.Error):
        raise InputError(
            f"{path}: line {table.line_num + 2}: this is no measurement; a row has a time such as "
            "2018-01-11T16:32:22, two nodes' numbers, a channel, dBm, and a pdr from 0 to 1"
        ) from None


def _row(time: str, src: str, dst: str, channel: str, mean_rssi: str, pdr: str) -> _Row:
    at, reception = datetime.fromisoformat(time), float(pdr)
    if not 0 <= reception <= 1 or min(int(src), int(dst)) < 0:
        raise ValueError
    margin_db = round(float(mean_rssi) - _FAINTEST_DBM) if reception else 0
    unix_s = at.replace(tzinfo=at.tzinfo or UTC).timestamp()
    return _Row(unix_s, int(src), int(dst), int(channel), Hearer(reception, margin_db))


def _rounds(rows: list[_Row], names: Sequence[str], start_s: float) -> list[list[Round]]:
    """Each sender's rounds. Nodes that the site lacks still show when a round took place."""
    rounds: dict[int, list[Round]] = defaultdict(list)
    last_s: dict[int, float] = defaultdict(lambda: -math.inf)
    seen: dict[int, set[int]] = {}
    for unix_s, sender, receiver, _, hearer in rows:
        if sender >= len(names):
            continue
        if unix_s - last_s[sender] > _ROUND_ENDS_AFTER_S or receiver in seen[sender]:
            rounds[sender].append(Round(unix_s - start_s, names[sender], {}))
            seen[sender] = set()
        last_s[sender] = unix_s
        seen[sender].add(receiver)
        if hearer.reception and sender != receiver < len(names):
            rounds[sender][-1].hearers[names[receiver]] = hearer
    return list(rounds.values())


def _held(senders: list[list[Round]]) -> Iterator[Round]:
    """A round that nobody heard has no rows, and shows only as a pause that is too long."""
    gaps_s = [b.from_s - a.from_s for rounds in senders for a, b in pairwise(rounds)]
    period_s = median_low(gaps_s) if gaps_s else math.inf
    first_s = min((rounds[0].from_s for rounds in senders), default=0)
    last_s = max((rounds[-1].from_s for rounds in senders), default=0)
    for rounds in senders:
        was_there_first = rounds[0].from_s - first_s < period_s
        ends_s = [*(each.from_s for each in rounds[1:]), last_s + period_s / 2]
        for each, end_s in zip(rounds, ends_s, strict=True):
            yield each._replace(from_s=0.0) if each is rounds[0] and was_there_first else each
            if end_s - each.from_s > _MISSED_AFTER_PERIODS * period_s:
                yield Round(each.from_s + period_s, each.sender, {})


def _within_two_links(links: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    """As with ranges, a radio disturbs twice as far as it is understood."""
    near: dict[str, set[str]] = defaultdict(set)
    for one, other in links:
        near[one].add(other)
        near[other].add(one)
    return {
        name: around.union(*(near[each] for each in around)) - {name}
        for name, around in near.items()
    }
