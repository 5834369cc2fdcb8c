"""This mote's own messages: numbered, sealed and queued."""

from sunmote.const import const
from sunmote.wire import messages, payloads

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.mac.link import Link
    from sunmote.mesh.neighbors import Neighbor
    from sunmote.outbox.boot_counter import BootCounter
    from sunmote.outbox.queues import Queues
    from sunmote.power.energy import Energy

_SEQS = const(0x10000)


class Author:
    KEPT = "boot", "seq", "reset_cause", "_origin"

    def __init__(
        self,
        key: messages.MoteKey,
        boots: "BootCounter",
        queues: "Queues",
        link: "Link",
        energy: "Energy",
    ) -> None:
        self._key, self._boots, self._queues = key, boots, queues
        self._link, self._energy = link, energy
        self.reset_cause = payloads.POWER_ON
        self.boot = 0  # None is taken before the first message, so a boot loop wears no flash.
        self.seq = 0
        self.plan = 0
        self.has_rolled_over = False
        self._origin = 0, 0, 0  # The time, harvest and spending from which this boot counts.
        self._told: dict[int, int] = {}  # Neighbour: the `seq` of the report that last had it.

    def take_counter(self) -> int:
        counter = self.boot_for(1) << 16 | self.seq
        self.seq += 1
        return counter

    def write(self, kind: int, payload: bytes, counter: int = 0) -> bytes:
        message = self._key.seal(kind, counter or self.take_counter(), payload)
        self._queues.add(message)
        return message

    def report(
        self, report: payloads.Report, first: "list[Neighbor]", others: "list[Neighbor]"
    ) -> bytes:
        """A report has room for few neighbours: `first`, then `others` in turn."""
        self.boot_for(1)
        link, energy = self._link, self._energy
        began_ms, harvested_uj, spent_uj = self._origin
        report.time_s, report.plan = link.network_ms() // 1000, self.plan
        report.reset_cause, report.uptime_s = self.reset_cause, (link.now_ms - began_ms) // 1000
        report.harvested_mj = (energy.harvested_uj - harvested_uj) // 1000
        report.spent_mj = (energy.spent_uj - spent_uj) // 1000
        report.battery_mj, report.battery_mv = energy.battery_mj, energy.battery_mv
        report.upkeep_uw = energy.upkeep_uw

        told = self._told = {n.address: self._told.get(n.address, -1) for n in first + others}
        rest = sorted(
            (n for n in others if n not in first), key=lambda n: (told[n.address], n.rank)
        )
        report.neighbors = [(n.address, n.quality) for n in first + rest]
        payload = report.encode()
        for address, _ in report.neighbors:
            told[address] = self.seq
        self.has_rolled_over = False
        return self.write(messages.REPORT, payload)

    def boot_for(self, count: int) -> int:
        """That of the next messages. When `seq` runs out, a new boot begins without a restart."""
        if self.boot and self.seq + count <= _SEQS:
            return self.boot
        self._boots.begin()
        if self.boot:
            self._boots.settle()
            self._origin = self._link.now_ms, self._energy.harvested_uj, self._energy.spent_uj
            self.reset_cause, self.has_rolled_over = payloads.ROLLOVER, True
        self.boot, self.seq, self._told = self._boots.number, 0, {}
        return self.boot
