"""Telling a mote's new message from one that came before, in little memory."""

_BLOCK = 1024
_BLOCKS_KEPT = 16


class Repeats:
    """Only for counting. What is stored is decided by the journal, whose memory is longer.

    It keeps the blocks of `seq` used last, so a backlog and the live readings each have theirs.
    """

    def __init__(self) -> None:
        self._blocks: dict[tuple[int, int], int] = {}  # A bit for each `seq`.

    def is_new(self, boot: int, seq: int) -> bool:
        block, place = divmod(seq, _BLOCK)
        seen = self._blocks.pop((boot, block), 0)
        self._blocks[boot, block] = seen | 1 << place
        if len(self._blocks) > _BLOCKS_KEPT:
            del self._blocks[next(iter(self._blocks))]
        return not seen >> place & 1
