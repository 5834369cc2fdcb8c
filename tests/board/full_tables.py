"""A sensor file for the rig. It fills every table of the mote that loads it, and prints how full.

Full queues would stop the traffic, and made-up latencies mislead it, so those are held beside the
ones in use.
"""

from sunmote.mac.latency import Latencies
from sunmote.mesh.downlinks import Downlinks
from sunmote.mesh.neighbors import Neighbor
from sunmote.mote import Mote
from sunmote.outbox.queues import Queues
from sunmote.sensors import sensor
from sunmote.wire import messages

STRANGERS = range(1000, 1300)
LATE_MS = 2**41  # Such times take heap.


def message(kind, mote):
    return messages.MoteKey(mote, b"").seal(kind, 0, bytes(messages.MAX_PAYLOAD_BYTES))


def fill(mote):
    for address in STRANGERS:
        neighbor = mote.neighbors.get(address, 0, margin_db=0)
        for name, default in Neighbor.__dict__.items():
            if isinstance(default, int):
                setattr(neighbor, name, default)
        neighbor.last_frame_ms, neighbor.taken = LATE_MS + address, bytes(150)
        mote.downlinks.note_way(address, address, 0)

    queues, downlinks = Queues(), Downlinks(mote.neighbors, None, mote.downlinks._most_waiting, 16)
    latencies = Latencies(10, mote.link.latencies._most_links)
    records = [(LATE_MS + n, 1, LATE_MS - n, bytes(32)) for n in range(64 + 32)]  # As a log holds.
    mote.ballast = queues, downlinks, latencies, records
    for address in STRANGERS[:50]:
        for kind in messages.READINGS, messages.REPORT, messages.NOTE, messages.BACKLOG:
            if queues.has_room([new := message(kind, address)]):
                queues.add(new)
        latencies.learn(address, 10)
        downlinks.note_way(address, address, 0)
        downlinks.add(message(messages.ALLOCATION, address), 5)
    tables = mote.neighbors.by_address, mote.downlinks._ways_back, queues.readings, queues.reports
    print("tables:", *map(len, tables), len(downlinks.waiting))


def run(mote, unchanged=Mote.run):
    fill(mote)
    return unchanged(mote)


Mote.run = run


@sensor(decimals=1)
def air_c():
    return 21.5
