import time
from datetime import UTC, datetime

import pytest

from tests.servers import eventually

HOUR_S, FORTNIGHT_S = 3600, 14 * 86400


@pytest.mark.parametrize("step_s", [-HOUR_S, FORTNIGHT_S])
def test_a_stepped_clock_repeats_no_slot_spoils_no_estimate_and_overwrites_nothing(
    rig, influxdb, step_s
):
    def stamp(seconds):
        return datetime.fromtimestamp(seconds, UTC).isoformat()

    rig.write_site(1, influxdb.url)
    began_s, then_s = time.monotonic(), int(time.time())
    rig.start()
    # Each gathers 1 W, and reboots across the step. Only a's stamps follow the gateway's clock.
    rig.report("a", uptime_s=1e5, harvested_j=1e5, time=stamp(then_s))
    rig.report("b", uptime_s=1e5, harvested_j=1e5, time=stamp(then_s))
    rig.report("c", uptime_s=1e5, harvested_j=1e5)
    before = rig.allocation("c", lambda plan: plan["routes"])

    rig.sabotage("clock", step_s)
    after = rig.allocation("c", lambda plan: plan["plan"] > before["plan"])
    issued_s = datetime.fromisoformat(after["issued_at"]).timestamp()
    assert then_s <= issued_s - step_s <= time.time()  # The lease is renewed on the new time.
    rig.report("a", boot=2, uptime_s=600, harvested_j=600, time=stamp(then_s + step_s + 700))
    rig.report("b", boot=2, uptime_s=600, harvested_j=600, time=stamp(then_s + 700))
    rig.report("c", boot=2, uptime_s=600, harvested_j=600)
    rig.report("b", boot=2, seq=2, uptime_s=600, harvested_j=600, time=stamp(then_s))
    eventually(lambda: len(influxdb.query("db", "SELECT seq FROM telemetry")) == 7)
    rig.await_slots(2)

    plans = [slot["plan"] for slot in rig.slots()]
    assert plans == list(range(plans[0], plans[-1] + 1))
    assert len(plans) <= time.monotonic() - began_s + 1
    eventually(lambda: len(influxdb.query("db", "SELECT plan FROM gateway")) >= len(plans))
    events = [p.fields["text"] for p in rig.daemon.points("events") if p.fields["warning"]]
    assert (
        "The clock was set back 1 hour" if step_s < 0 else "The clock was set forward 14 days"
    ) in events
    assert not [text for text in events if "silent" in text]

    rig.kill()
    rig.start()
    rig.await_slots(1)
    estimates = {p.tags["node"]: p.fields.get("estimate_j") for p in rig.daemon.points("nodes")}
    with_dark_time = pytest.approx(100_600 / 100_700, rel=1e-6)
    assert estimates == {"gw": None, "a": with_dark_time, "b": with_dark_time, "c": 1}
    assert rig.slots()[-1]["plan"] > plans[-1]
