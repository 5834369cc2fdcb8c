"""Telling a mote's new message from one that came before, in little memory."""

_WINDOW = 4096


class Repeats:
    """Only for counting. What is stored is decided by the journal, whose memory is longer."""

    def __init__(self) -> None:
        self._boot, self._top, self._seen = -1, 0, 0  # Bit n of `_seen` stands for `_top` − n.

    def is_new(self, boot: int, seq: int) -> bool:
        if boot > self._boot:
            self._boot, self._top, self._seen = boot, seq, 0
        if boot < self._boot or seq <= self._top - _WINDOW:
            return True
        if seq > self._top:
            self._seen = (self._seen << min(seq - self._top, _WINDOW)) & (2**_WINDOW - 1)
            self._top = seq
        bit = 1 << (self._top - seq)
        is_new, self._seen = not self._seen & bit, self._seen | bit
        return is_new
