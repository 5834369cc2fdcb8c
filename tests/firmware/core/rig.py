"""What the core's tests share. This whole folder runs on MicroPython too, without pytest."""

from sunmote.mac.link import LISTEN, SEND, TICKS_MASK
from sunmote.settings import Settings

SLOT_MS = 60_000
AIRTIME_MS = bytes(26 + size * 3 // 2 for size in range(65))


def settings(address, **changes):
    values = {
        "address": address,
        "key": f"{address:032x}",
        "network_key": f"{0:032x}",
        "slot_ms": SLOT_MS,
        "airtime_ms": AIRTIME_MS,
        "guard_ms": 8,
        "gap_ms": 20,
        "detect_ms": 0,
        "duty_ppm": 100_000,
        "report_slots": 10,
        "epsilon_ppm": 0,
        "most_milli_rate": 5000,
        "sleep_uw": 2600,
        "listen_uw": 140_000,
        "send_uw": 400_000,
        "sense_uj": 20_000,
        "sense_ms": 200,
        "reserve_mj": 100_000,
        "start_mv": 3300,
        "stop_mv": 3150,
    }
    values.update(changes)
    return Settings(values)


class Flash:
    def __init__(self):
        self.files, self.writes = {}, 0

    def free_bytes(self):
        return 10**6

    def names(self):
        return list(self.files)

    def read(self, name):
        return self.files.get(name, b"")

    def write(self, name, content):
        self.files[name], self.writes = content, self.writes + 1

    def append(self, name, content):
        self.write(name, self.read(name) + content)

    def remove(self, name):
        del self.files[name]


class Power:
    battery_mv, battery_mj, harvest_uw = 3800, 1_000_000, 10_000

    def measure(self):
        return self.battery_mv, self.battery_mj, self.harvest_uw


class Node:
    """A place on a `Wire`. Its clock is `ppm` fast, and wraps ten minutes after the start."""

    deep_sleep = None

    def __init__(self, wire, ppm):
        self.wire, self.ppm = wire, ppm
        self.hears = []
        self.steps = self.heard = self.frame = self.listens_from = None
        self.wakes = self.sent_ms = self.slept_ms = 0

    def ticks_ms(self):
        return (self.wire.now + self.wire.now * self.ppm // 1_000_000 - 10 * SLOT_MS) & TICKS_MASK

    def true_ms(self, local_ms):
        return -(-local_ms * 1_000_000 // (1_000_000 + self.ppm))

    def step(self):
        now = self.wire.now
        if self.frame:
            frame, self.frame = self.frame, None
            duration = AIRTIME_MS[len(frame)]
            self.wakes, self.sent_ms = now + duration, self.sent_ms + duration
            for other in self.hears:
                if other.listens_from is not None and other.listens_from <= now:
                    other.heard, other.wakes, other.listens_from = (frame, 20), self.wakes, None
            return
        heard, self.heard, self.listens_from = self.heard, None, None
        operation, wait_ms, argument = self.steps.send(heard)
        self.wakes, self.slept_ms = now + self.true_ms(wait_ms), self.slept_ms + wait_ms
        if operation == SEND:
            self.frame = argument
        elif operation == LISTEN:
            self.listens_from, self.wakes = self.wakes, self.wakes + self.true_ms(argument)


class Wire:
    """Nodes in a line, each hearing the next, without loss. The emulator has the real air."""

    def __init__(self, *drifts_ppm):
        self.now = 0
        self.nodes = [Node(self, ppm) for ppm in drifts_ppm]
        for index, node in enumerate(self.nodes[1:]):
            node.hears.append(self.nodes[index])
            self.nodes[index].hears.append(node)

    def run(self, slots):
        until = self.now + slots * SLOT_MS
        while True:
            node = min([node for node in self.nodes if node.steps], key=lambda node: node.wakes)
            if node.wakes > until:
                self.now = until
                return
            self.now = max(self.now, node.wakes)
            node.step()
