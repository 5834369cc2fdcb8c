"""IEEE 802.15.4 medium access: one frame at a time, with random back-off, sensing and retries.

Assumption: an acknowledgement takes its time, but is never lost and collides with nothing.
"""

import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from tests.modems.ether import Ether, Station
from tests.modems.loop import Action

DELIVERED, NO_MAC_ACK, CHANNEL_BUSY = 0x00, 0x01, 0x02
_BACKOFF_S, _ACK_WAIT_S = 320e-6, 864e-6
_BACKOFF_EXPONENTS = (3, 4, 5, 5, 5)


@dataclass
class Job:
    frame: object
    airtime_s: float
    tries: int
    wants_ack: bool  # Without, every try is made.
    done: Callable[[int, int], None]  # Given the delivery status and the number of retries.
    tried: int = 0


class Mac:
    def __init__(
        self, ether: Ether, station: Station, after: Callable[[float, Action], None], seed: int
    ) -> None:
        self._ether, self._station, self._after = ether, station, after
        self._random = random.Random(seed)
        self._jobs: deque[Job] = deque()

    @property
    def backlog(self) -> int:
        return len(self._jobs)

    def send(self, job: Job) -> None:
        self._jobs.append(job)
        if len(self._jobs) == 1:
            self._back_off(0)

    def _back_off(self, attempt: int) -> None:
        periods = 1 + self._random.randrange(2 ** _BACKOFF_EXPONENTS[attempt])
        self._after(periods * _BACKOFF_S, lambda: self._sense(attempt))

    def _sense(self, attempt: int) -> None:
        job = self._jobs[0]
        if not self._ether.busy_at(self._station):
            job.tried += 1
            self._ether.transmit(self._station, job.frame, job.airtime_s, self._ended)
        elif attempt + 1 < len(_BACKOFF_EXPONENTS):
            self._back_off(attempt + 1)
        else:
            self._finish(DELIVERED if job.tried and not job.wants_ack else CHANNEL_BUSY)

    def _ended(self, taken: bool) -> None:
        self._after(_ACK_WAIT_S if self._jobs[0].wants_ack else 0, lambda: self._judge(taken))

    def _judge(self, taken: bool) -> None:
        job = self._jobs[0]
        if job.wants_ack and taken:
            self._finish(DELIVERED)
        elif job.tried < job.tries:
            self._back_off(0)
        else:
            self._finish(NO_MAC_ACK if job.wants_ack else DELIVERED)

    def _finish(self, status: int) -> None:
        job = self._jobs.popleft()
        if self._jobs:
            self._back_off(0)
        job.done(status, max(job.tried - 1, 0) if job.wants_ack else 0)
