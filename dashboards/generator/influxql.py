"""The few shapes of query that the dashboards need, in the InfluxQL that versions 1 to 3 share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

from dashboards.generator.columns import Column

DATA_SOURCE = DataSourceRef("influxdb", "sunmesh")

_MOST_LOGGED = 200


def chosen(variable: str, tag: str | None = None) -> str:
    """Grafana quotes the value and escapes its quotes. No id has a backslash to undo that."""
    return f'"{tag or variable}" = ${{{variable}:singlequote}}'


@dataclass(frozen=True)
class Query(Dataquery, Builder["Query"]):
    """The SDK has no type for InfluxDB's queries."""

    text: str
    columns: tuple[Column, ...]
    result_format: Literal["table", "time_series"]
    ref_id: str = "A"

    def named(self, ref_id: str) -> Self:
        return replace(self, ref_id=ref_id)

    def build(self) -> Self:
        return self

    def to_json(self) -> dict[str, object]:
        return {
            "refId": self.ref_id,
            "datasource": DATA_SOURCE,
            "rawQuery": True,
            "query": self.text,
            "resultFormat": self.result_format,
            "alias": "$col",
        }


@dataclass(frozen=True)
class Measurement:
    name: str
    tags: tuple[str, ...]
    constant_field: str
    """One that every point has."""
    conditions: tuple[str, ...] = (chosen("site"),)

    def where(self, condition: str) -> Self:
        return replace(self, conditions=(*self.conditions, condition))

    def newest(self, *columns: Column, having: str = "") -> Query:
        """A row for each series, from its newest point. `having` is asked of that point alone.

        One selector carries the other fields along. A `last` for each would mix points, and show
        a value that the newest point no longer has.
        """
        named = re.findall(r'"(\w+)"', " ".join((*(c.expression for c in columns), having)))
        along = [n for n in dict.fromkeys(named) if n not in (self.constant_field, *self.tags)]
        fields = [f'last("{self.constant_field}") AS "{self.constant_field}"', *_quoted(along)]
        points = f"SELECT {', '.join(fields)} {self.source}"
        if self.tags:
            points += f" GROUP BY {', '.join(_quoted(self.tags))}"
        text = f"{_select(columns)} FROM ({points})" + (f" WHERE {having}" if having else "")
        return Query(text, columns, "table")

    def over_time(self, *columns: Column, fill: Literal["null", "none"] = "null") -> Query:
        text = f"{_select(columns)} {self.source} GROUP BY time($__interval) fill({fill})"
        return Query(text, columns, "time_series")

    def over_range(self, column: Column) -> Query:
        return Query(f"{_select([column])} {self.source}", (column,), "table")

    def increase(self, counter: Column) -> Query:
        """Over the whole range, of a counter that begins anew whenever the gateway does."""
        steps = f'SELECT non_negative_difference({counter.expression}) AS "step" {self.source}'
        return Query(f'SELECT sum("step") AS "{counter.title}" FROM ({steps})', (counter,), "table")

    def log(self, *columns: Column) -> Query:
        text = f"{_select(columns)} {self.source} ORDER BY time DESC LIMIT {_MOST_LOGGED}"
        return Query(text, columns, "table")

    def tag_values(self, tag: str) -> str:
        """With no time of its own, version 3 would look at the last day only."""
        return f'SHOW TAG VALUES FROM "{self.name}" WITH KEY = "{tag}" {self._where}'

    @property
    def source(self) -> str:
        return f'FROM "{self.name}" {self._where}'

    @property
    def _where(self) -> str:
        return f"WHERE {' AND '.join((*self.conditions, '$timeFilter'))}"


def _select(columns: Iterable[Column]) -> str:
    return "SELECT " + ", ".join(f'{c.expression} AS "{c.title}"' for c in columns)


def _quoted(names: Iterable[str]) -> list[str]:
    return [f'"{name}"' for name in names]


EVENTS = Measurement("events", ("kind", "node"), "text")
FLOWS = Measurement("flows", ("source", "destination"), "rate")
GATEWAY = Measurement("gateway", (), "plan")
LINKS = Measurement("links", ("sender", "receiver", "destination"), "amount")
NODES = Measurement("nodes", ("node",), "online")
READINGS = Measurement("readings", ("node", "sensor"), "seq")
TELEMETRY = Measurement("telemetry", ("node",), "seq")
