import json
import subprocess
from collections import Counter

from sunmesh.control.intake.babbling import BURST
from tests.samples import after_noon, telemetry
from tests.servers import eventually

MANY = BURST + 3000


def flood(rig, node, kind, messages):
    command = rig.broker.client("mosquitto_pub", "-t", f"sunmesh/test/nodes/{node}/{kind}", "-l")
    subprocess.run(command, input="\n".join(map(json.dumps, messages)).encode(), check=True)


def readings(seq, **more):
    return {"boot": 1, "seq": seq, "values": {"x": 1}, **more}


def test_a_babbler_is_cut_short_but_neither_the_brokers_nor_a_bridges_backlog_is(rig):
    rig.write_site(top="max_messages_per_s = 2")
    rig.start()
    rig.kill()
    flood(rig, "a", "readings", map(readings, range(MANY)))
    rig.start()
    rig.status()  # It is answered after the broker's queue.

    stamps = map(after_noon, range(MANY))
    flood(rig, "b", "readings", (readings(seq, time=time) for seq, time in enumerate(stamps)))
    flood(rig, "c", "readings", map(readings, range(MANY)))
    rig.broker.publish("sunmesh/test/nodes/b/telemetry", b" " * 64 * 1024 + b"{}")
    rig.broker.publish("sunmesh/test/nodes/a/telemetry", telemetry())
    rig.allocation("a")

    stored = Counter(point.tags["node"] for point in rig.daemon.points("readings"))
    assert (stored["a"], stored["b"], BURST <= stored["c"] < BURST + 500) == (MANY, MANY, True)
    assert "c sends more than 2 messages a second" in rig.daemon.log
    assert rig.daemon.log.count("Dropped a message") <= 20
    eventually(lambda: rig.slots()[-1]["rejected"] == MANY - stored["c"] + 1)
