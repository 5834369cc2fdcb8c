"""A whole mote, and the least that a sink can be."""

from rig import SLOT_MS, Flash, Power, Wire, settings

from sunmote.mac import exchange
from sunmote.mac.link import Link
from sunmote.mac.network_clock import NetworkClock
from sunmote.mesh.dice import Dice
from sunmote.mesh.downlinks import Downlinks
from sunmote.mesh.neighbors import Neighbors
from sunmote.mesh.relay import upward_messages
from sunmote.mote import Mote
from sunmote.sensors import Sensor
from sunmote.wire import frames, gateway_payloads, messages, payloads

START_MS = 1_800_000_000_000
KEY = messages.MoteKey(1, settings(1).key)


class Sink:
    """It answers each report with a fixed plan, and counts the readings."""

    def __init__(self, node, milli_rate):
        self.link, self.milli_rate = Link(settings(0), node.ticks_ms), milli_rate
        self.link.rank, self.link.clock = 0, NetworkClock(SLOT_MS, 0, START_MS)
        self.downlinks, self.readings, self.plan, self.slot = (
            Downlinks(Neighbors(4), Dice(0), 4, 4),
            0,
            0,
            0,
        )
        self.relayed = 0
        node.steps = self.run()

    def run(self):
        link, table = self.link, self.link.timetable
        while True:
            self.slot = link.network_ms() // SLOT_MS + 1
            yield from self.serve(table.beacon_ms(0, self.slot))
            yield from exchange.beacon(link, self.slot, 0, False, frames.AT_ALL_DOORS)
            for at_ms, to, downlink in self.downlinks.due(link, self.slot, 0):
                yield from self.serve(at_ms)
                yield from self.downlinks.push(link, at_ms, to, downlink)

    def serve(self, until_ms):
        while frame := (yield from self.link.hear(self.link.network_ms(), until_ms - 20)):
            if frame.kind != frames.BEACON:
                yield from exchange.answer(self.link, frame, self.take, lambda: False)

    def take(self, frame):
        for message in upward_messages(frame):
            self.downlinks.note_way(1, 1, self.slot)
            if messages.mote_of(message) != 1:
                self.relayed += 1
            elif messages.kind_of(message) == messages.READINGS:
                for _, values in gateway_payloads.decode_readings(KEY.open(message)):
                    self.readings += values == [1.5]
            elif messages.kind_of(message) == messages.REPORT:
                plan, self.plan = payloads.Allocation(), self.plan + 1
                plan.sent_slot, plan.slots_left, plan.budget_uj = self.slot, 30, 600_000
                plan.milli_rate, plan.window, plan.burst = self.milli_rate, 100, 4
                plan.hops, plan.rank = [(0, 255)], 1
                boot = messages.counter_of(message) >> 16
                self.downlinks.add(
                    KEY.seal(
                        messages.ALLOCATION,
                        self.plan,
                        gateway_payloads.encode_allocation(plan),
                        boot,
                    ),
                    5,
                )
        return True


class Network:
    def __init__(self, milli_rate=2000, ppm=3500, **changes):
        self.wire, self.power, self.flash, self.taken = Wire(0, ppm, 0), Power(), Flash(), 0
        self.sink, self.node = Sink(self.wire.nodes[0], milli_rate), self.wire.nodes[1]
        sensors = [Sensor("x", self.read, 1)]
        self.mote = Mote(settings(1, **changes), self.node, self.flash, self.power, sensors)
        self.node.steps = self.mote.run()

    def read(self):
        self.taken += 1
        return 1.5

    def taken_in(self, slots):
        before = self.taken
        self.wire.run(slots)
        return self.taken - before
