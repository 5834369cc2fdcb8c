"""Which neighbour gets the next burst, and this mote's rank.

A mote's rank is one more than that of the hops it uses, and a node takes messages only from a
higher rank. So at no moment do the hops that accept form a loop. If old and new plans together make
one, its ranks climb past what the plan foresaw, and the motes leave it for their best other
neighbour until the rest of the plan has arrived. A dead hop is left in the same way.

Such an unplanned hop must be safe, as in the Babel protocol: nearer to a sink than this mote was
when it last had word of one, or with newer word. When a sink vanishes, motes thus detach at once,
and do not prop each other up.
"""

from sunmote.const import const
from sunmote.mesh.neighbors import Neighbor, Neighbors
from sunmote.wire.frames import CLOSED, DETACHED, NEVER

_RANK_SLACK = const(2)
_LEAST_QUALITY = const(100)
_ASKING_SLOTS = const(4)
_UNDERSTUDIES = const(2)


class NextHops:
    def __init__(self, neighbors: Neighbors) -> None:
        self.in_use: list[Neighbor] = []
        self.rank = DETACHED
        self.planned: dict[int, int] = {}  # Address: share.
        self._neighbors = neighbors
        self._planned_rank = self._safe_rank = self._detached_in = 0
        self._safe_since_ms = NEVER
        self._owed: dict[int, int] = {}

    def follow(self, hops: list[tuple[int, int]], rank: int, slot: int) -> None:
        self.planned, self._planned_rank = dict(hops), rank
        self._owed = {address: self._owed.get(address, 0) for address in self.planned}
        for address in self.planned:
            neighbor = self._neighbors.get(address, slot)
            if not neighbor.last_frame_ms:  # Only it has heard us; its first reply will tell.
                neighbor.rank = max(rank - 1, 1)

    def review(self, slot: int, sink_heard_ms: int) -> None:
        known = self._neighbors.by_address
        highest = min(self._planned_rank + _RANK_SLACK, CLOSED)
        hops = [
            known[a] for a in self.planned if a in known and _is_usable(known[a], slot, highest)
        ]
        hops = hops or self._safe(slot)[:1]
        if self.in_use and not hops:
            self._detached_in = slot
        self.in_use = hops
        self.rank = max(hop.rank for hop in hops) + 1 if hops else DETACHED
        if hops and sink_heard_ms > self._safe_since_ms:
            self._safe_rank, self._safe_since_ms = self.rank, sink_heard_ms

    def worth_asking(self, slot: int) -> Neighbor | None:
        """For a mote that has just lost its way: who may have newer word of a sink."""
        others = self._others(slot) if slot < self._detached_in + _ASKING_SLOTS else []
        return min(others, key=lambda n: self._drawback(n, slot)) if others else None

    def understudies(self, slot: int) -> list[Neighbor]:
        """The next best, for as long as a stand-in for the planned hops has yet to answer."""
        hop = self.in_use[0] if self.in_use else None
        if not hop or hop.address in self.planned or hop.knows_window_until > slot:
            return []
        return [n for n in self._safe(slot) if n is not hop and n.misses < 2][:_UNDERSTUDIES]

    def _safe(self, slot: int) -> list[Neighbor]:
        """The best first."""
        rank, since_ms = self._safe_rank, self._safe_since_ms
        safe = [n for n in self._others(slot) if n.rank < rank or n.sink_heard_ms > since_ms]
        return sorted(safe, key=lambda n: self._drawback(n, slot))

    def _others(self, slot: int) -> list[Neighbor]:
        return [n for n in self._neighbors.by_address.values() if _is_usable(n, slot, CLOSED)]

    def choose(self, slot: int) -> Neighbor | None:
        """The hop that is owed the most, among those that take readings if any does."""
        if len(self.in_use) < 2:
            return self.in_use[0] if self.in_use else None
        return max(
            self.in_use,
            key=lambda n: (n.busy_until <= slot, not n.is_dozing, self._owed.get(n.address, 0)),
        )

    def credit(self, hop: Neighbor, count: int) -> None:
        """`count` frames of readings have gone to `hop`."""
        if len(self.in_use) > 1 and hop.address in self._owed:
            for other in self.in_use:
                share = self.planned[other.address] * count
                self._owed[other.address] += share
                self._owed[hop.address] -= share
            for address, owed in self._owed.items():  # Debts from a hop's bad hour are forgiven.
                self._owed[address] = max(-8192, min(owed, 8192))

    def _drawback(self, neighbor: Neighbor, slot: int) -> int:
        """A rank weighs as much as a third of the frames; the hop in use is kept in a near tie."""
        quality = neighbor.quality
        poor = 500 if quality < _LEAST_QUALITY else 0
        poor += 85 * neighbor.is_dozing
        if neighbor.knows_window_until <= slot:  # It has yet to answer, and another may at once.
            poor += 60 + 85 * neighbor.misses
        return 85 * neighbor.rank - quality + poor - (60 if neighbor in self.in_use else 0)


def _is_usable(neighbor: Neighbor, slot: int, rank_below: int) -> bool:
    return (
        neighbor.rank < rank_below
        and not neighbor.is_dead
        and not (neighbor.is_child and neighbor.child_until > slot)
    )
