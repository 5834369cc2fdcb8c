"""What a bridge remembers of one mote. It is stored, so that a restart lets no replay in."""

from msgspec import Struct, field

_WINDOW = 4096  # Messages; a straggler from further back is taken for a replay.
_BOOTS_KEPT = 4
_REPORTS_UNTIL_FORGOTTEN = 24


class Boot(Struct):
    floor: int = 0
    """Every `seq` below this is used up."""
    seen: set[int] = field(default_factory=set)
    sensors: list[str | None] | None = None
    """None until the first name tells how many there are."""

    def admit(self, seq: int) -> bool:
        if seq < self.floor or seq in self.seen:
            return False
        self.seen.add(seq)
        while self.floor in self.seen or self.floor <= seq - _WINDOW:
            self.seen.discard(self.floor)
            self.floor += 1
        return True

    @property
    def is_introduced(self) -> bool:
        return self.sensors is not None and None not in self.sensors

    def name_sensor(self, index: int, count: int, name: str) -> None:
        if self.sensors is None or len(self.sensors) != count:
            self.sensors = [None] * count
        if index < count:
            self.sensors[index] = name

    def sensor_names(self, count: int | None = None) -> list[str]:
        """A value whose name never came is still delivered."""
        known = self.sensors or []
        return [
            (known[i] if i < len(known) else None) or f"sensor_{i}"
            for i in range(count or len(known))
        ]


class MoteRecord(Struct):
    boots: dict[int, Boot] = field(default_factory=dict)
    neighbors: dict[int, tuple[int, int]] = field(default_factory=dict)
    """Address: its quality in 255ths, and how many reports ago that was told."""
    floor: list[int] = field(default_factory=list)
    """The edges of the ranges of counters whose floor readings have come, from any boot."""
    edition: int | None = None
    """Of its firmware, by its own reports."""
    is_dozing: bool = False

    @property
    def boot(self) -> int | None:
        return max(self.boots, default=None)

    def open_boot(self, boot: int) -> Boot | None:
        """None for one that is too old to tell its messages from replays."""
        if boot not in self.boots:
            if len(self.boots) == _BOOTS_KEPT and boot < min(self.boots):
                return None
            self.boots[boot] = Boot()
            if len(self.boots) > _BOOTS_KEPT:
                del self.boots[min(self.boots)]
        return self.boots[boot]

    def merge_neighbors(self, told: list[tuple[int, int]]) -> None:
        """Each report names a few neighbours, in turn. One that no longer comes up is forgotten."""
        self.neighbors = {
            address: (quality, age + 1)
            for address, (quality, age) in self.neighbors.items()
            if age < _REPORTS_UNTIL_FORGOTTEN
        }
        self.neighbors |= {address: (quality, 0) for address, quality in told}
