"""Sets of counters that lie mostly in runs, such as those that a gateway has of a mote's floor."""


class Ranges:
    """A range holds its `start` and not its `end`."""

    def __init__(self, edges: list[int] | None = None) -> None:
        self.edges = [] if edges is None else edges  # In order: start, end, start, end…

    def add(self, start: int, end: int) -> None:
        first, last = self._edges_below(start), self._edges_below(end + 1)
        self.edges[first:last] = [start, end][first % 2 : 2 - last % 2]

    def add_all(self, edges: list[int]) -> None:
        for at in range(0, len(edges), 2):
            self.add(edges[at], edges[at + 1])

    def around(self, counter: int) -> tuple[int, int] | None:
        """The range that holds a counter."""
        at = self._edges_below(counter + 1)
        return (self.edges[at - 1], self.edges[at]) if at % 2 else None

    def holds_all(self, edges: list[int]) -> bool:
        return all(
            (self.around(edges[at]) or (0, 0))[1] >= edges[at + 1] for at in range(0, len(edges), 2)
        )

    def meets(self, edges: list[int]) -> bool:
        return any(
            self.around(edges[at])
            or self._edges_below(edges[at + 1]) > self._edges_below(edges[at] + 1)
            for at in range(0, len(edges), 2)
        )

    def forget_before(self, counter: int) -> None:
        """Drop the ranges that lie wholly below it."""
        del self.edges[: self._edges_below(counter + 1) // 2 * 2]

    def _edges_below(self, limit: int) -> int:
        low, high = 0, len(self.edges)
        while low < high:
            middle = (low + high) // 2
            if self.edges[middle] < limit:
                low = middle + 1
            else:
                high = middle
        return low
