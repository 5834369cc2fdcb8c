"""A column is what a query selects, together with how a panel shows it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self


@dataclass(frozen=True)
class Scale:
    """Thresholds: the colour below all steps, and the colour from each step up."""

    base: str
    steps: Mapping[float, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    title: str
    expression: str
    """InfluxQL, with every tag and field in double quotes."""
    unit: str | None = None
    """Grafana's id of it."""
    decimals: int | None = None
    scale: Scale | None = None
    words: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """For a value, the text and the colour to show in its place."""
    color: str | None = None
    """Of its line."""
    is_reference: bool = False
    """Others are held against it, so its line is dashed."""
    is_gauge: bool = False
    """In a table it is a bar."""
    is_node: bool = False
    """It holds an id, and links to that mote's dashboard."""

    def of(self, function: str, title: str | None = None) -> Self:
        return replace(self, title=title or self.title, expression=f"{function}({self.expression})")

    def drawn(self, color: str, dashed: bool = False) -> Self:
        return replace(self, color=color, is_reference=dashed)
