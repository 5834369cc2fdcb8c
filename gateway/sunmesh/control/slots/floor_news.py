"""One event when a mote's floor falls short, and one when it is met again."""

from collections.abc import Iterator

from sunmesh.control.effects import Event
from sunmesh.planning.networks.floors import Floors
from sunmesh.planning.networks.resources import limit_name
from sunmesh.wording import duration


class FloorNews:
    def __init__(self) -> None:
        self._stretched: set[str] = set()
        self._held_up: set[str] = set()

    def of(self, floors: Floors) -> Iterator[Event]:
        """A mote that is offline stays as it was."""
        for name, interval_s in floors.intervals_s.items():
            short, on_its_way = floors.stretched_by.get(name), floors.held_up_by.get(name)
            if short and name not in self._stretched:
                self._stretched.add(name)
                self._held_up.discard(name)
                text = f"{name} has its floor stretched to {duration(interval_s)}"
                yield Event("floor", f"{text} by {limit_name(short, name)}", name, warning=True)
            elif not short and name in self._stretched:
                self._stretched.remove(name)
                yield Event("floor", f"{name} has its floor of {duration(interval_s)} again", name)
            if short:
                continue
            if on_its_way and name not in self._held_up:
                self._held_up.add(name)
                text = f"{name} has readings held up by {limit_name(on_its_way, name)}"
                yield Event("floor", text, name, warning=True)
            elif not on_its_way and name in self._held_up:
                self._held_up.remove(name)
                yield Event("floor", f"{name} no longer has readings held up", name)
