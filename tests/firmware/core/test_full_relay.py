from network import START_MS, Network
from rig import SLOT_MS, settings

from sunmote.mac import exchange
from sunmote.mac.link import Link
from sunmote.mac.network_clock import NetworkClock
from sunmote.wire import frames, messages


def children(network):
    """Ever new neighbours, each of which brings a full frame of readings to a door."""
    link = Link(settings(2), network.wire.nodes[2].ticks_ms)
    link.clock, link.rank = NetworkClock(SLOT_MS, 0, START_MS + network.wire.now), 5
    yield from link.sleep(SLOT_MS // 2)  # To earn some duty cycle.
    while True:
        slot = link.network_ms() // SLOT_MS + 1
        for round_ in range(3):
            link.address += 1
            message = messages.MoteKey(link.address, b"").seal(0, slot, bytes(39))
            at_ms = link.timetable.door_ms(1, slot, round_)
            _, reply = yield from exchange.offer(
                link, at_ms, frames.KNOCK, 1, 0, [b"\xff\xff" + message]
            )
            network.handed_over += bool(reply and exchange.was_taken(reply, 0, 1))


def test_a_relay_with_every_table_full_refuses_more_and_loses_nothing():
    network = Network(milli_rate=0)
    network.wire.run(60)
    network.handed_over, network.wire.nodes[2].steps = 0, children(network)
    network.mote.energy.grant = lambda _: None
    network.mote.energy.credit_uj, network.mote._uplink.burst = 10**9, 1
    network.sink.downlinks.add = lambda *_: True
    network.wire.run(45)
    assert len(network.mote.queues.readings) >= 39
    assert len(network.mote.neighbors.by_address) == 24
    assert 70 < network.handed_over < 100

    network.wire.nodes[2].steps = None
    network.wire.run(60)
    assert network.sink.relayed == network.handed_over
