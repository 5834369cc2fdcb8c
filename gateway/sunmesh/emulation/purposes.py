"""What a mote's joules went on."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

TITLES = (
    "Sleep",
    "Sensing",
    "Listening to nothing",
    "Control frames",
    "Data",
    "Computing and flash",
)


@dataclass
class Traffic:
    """The air time of a node's frames. Of those that it heard, only the ones meant for it count."""

    sent_data_ms: float = 0.0
    heard_ms: float = 0.0
    heard_data_ms: float = 0.0


@dataclass(frozen=True)
class Purposes:
    """They add up to all that it spent."""

    sleep: float
    sensing: float
    idle_listening: float
    """Its radio was on, but neither sent a frame nor received one that was meant for it."""
    control: float
    data: float
    computing: float


def by_title(motes: Iterable[Purposes]) -> dict[str, float]:
    """The joules of these motes together."""
    rows = [astuple(mote) for mote in motes]
    return {title: sum(row[column] for row in rows) for column, title in enumerate(TITLES)}
