"""The modems' ether, with a record of all that was sent, and of what became of each burst."""

import base64
from dataclasses import dataclass, field

from sunmote.wire import frames
from tests.modems.ether import Ether


@dataclass
class Sent:
    at_s: float
    end_s: float
    sender: str
    data: bytes
    frame: frames.Frame | None
    was_heard: bool = False
    """By some modem. Its board may have been asleep, or no longer waiting."""


@dataclass
class Burst:
    sender: str
    sent: list[Sent] = field(default_factory=list)
    reply: Sent | None = None
    reply_was_taken: bool | None = None
    """As the flag in the sender's next burst upward to the same node tells; None without one."""

    @property
    def at_s(self) -> float:
        return self.sent[0].at_s

    @property
    def kind(self) -> int:
        return self.sent[0].frame.kind


class Air(Ether):
    def __init__(self, world) -> None:
        super().__init__(world)
        self.sent: list[Sent] = []

    def transmit(self, sender, frame, airtime_s, ended) -> None:
        # A RYLR carries text.
        data = base64.b64decode(frame.data) if isinstance(frame.data, str) else frame.data
        now_s = self.loop.now_s
        self.sent.append(Sent(now_s, now_s + airtime_s, sender.path.name, data, frames.parse(data)))
        record = self.sent[-1]

        def note(was_heard: bool) -> None:
            record.was_heard = was_heard
            ended(was_heard)

        super().transmit(sender, frame, airtime_s, note)

    def bursts(self) -> list[Burst]:
        """Of the kinds UP, KNOCK and DOWN, in order."""
        found: list[Burst] = []
        latest: dict[int, Burst] = {}  # By the sender's address.
        upward: dict[tuple[int, int], Burst] = {}  # By the sender's and the receiver's.
        for sent in self.sent:
            if (frame := sent.frame) is None:
                continue
            if frame.kind == frames.REPLY:
                burst = latest.get(frame.receiver)
                is_echo = burst and burst.reply and burst.reply.was_heard
                if burst and burst.sent[0].frame.receiver == frame.sender and not is_echo:
                    burst.reply = sent
            elif frame.kind in (frames.UP, frames.KNOCK, frames.DOWN):
                if not _continues(latest.get(frame.sender), frame):
                    found.append(burst := Burst(sent.sender))
                    latest[frame.sender] = burst
                    if frame.kind != frames.DOWN:
                        if before := upward.get((frame.sender, frame.receiver)):
                            before.reply_was_taken = not frame.flag
                        upward[frame.sender, frame.receiver] = burst
                latest[frame.sender].sent.append(sent)
        return found


def _continues(burst: Burst | None, frame: frames.Frame) -> bool:
    """A burst counts its frames down."""
    if burst is None or burst.reply:
        return False
    last = burst.sent[-1].frame
    return (last.kind, last.receiver) == (frame.kind, frame.receiver) and frame.number < last.number
