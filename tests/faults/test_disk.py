import json
import random
import sqlite3
import subprocess
from contextlib import closing, suppress

import pytest

from tests.samples import sunmesh, telemetry
from tests.servers import eventually


def report(rig, seq):
    """Makes the budget `seq` joules, and waits for that."""
    rig.report("a", seq=seq, uptime_s=100 * seq, harvested_j=100 * seq**2)
    return rig.allocation("a", lambda plan: plan["budget_j"] == pytest.approx(seq))


def await_reports(influxdb, count):
    eventually(lambda: len(influxdb.query("db", "SELECT seq FROM telemetry")) >= count)
    seqs = sorted(row["seq"] for row in influxdb.query("db", "SELECT seq FROM telemetry"))
    assert seqs == list(range(1, count + 1))


def fill(path):
    with suppress(OSError), path.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def test_on_a_full_disk_planning_goes_on_even_after_a_restart_and_storage_resumes(
    rig, influxdb, own_mount
):
    (rig.daemon.folder / "state").mkdir()
    enter, state = own_mount(rig.daemon.folder / "state", "6m")
    rig.write_site(1, influxdb.url)
    rig.start(enter)
    report(rig, 1)
    await_reports(influxdb, 1)

    fill(state / "filler")
    eventually(lambda: "disk is full" in rig.daemon.log)
    report(rig, 2)
    assert "The journal cannot be written: database or disk is full" in rig.problems()
    rig.daemon.process.terminate()
    assert rig.daemon.process.wait() == 0
    fill(state / "filler")
    rig.start(enter)
    report(rig, 3)
    eventually(lambda: fill(state / "filler") or rig.daemon.log.count("Cannot write") == 2)
    report(rig, 4)

    (state / "filler").unlink()
    await_reports(influxdb, 4)
    eventually(
        lambda: len(influxdb.query("db", "SELECT * FROM events WHERE kind = 'storage'")) >= 2
    )
    assert "journal" not in rig.problems()


def garble_state(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE state SET value = ? WHERE key = 'mote/a'", (b'{"life": "x"}',))


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(random.Random(0).randbytes(50_000)),
        lambda path: path.write_bytes(path.read_bytes()[:9000]),
        garble_state,
    ],
    ids=["empty", "noise", "cut short", "garbled state"],
)
def test_a_damaged_journal_is_set_aside_untouched_and_plans_keep_growing(rig, damage):
    rig.write_site()
    rig.start()
    rig.report("b")
    plan = report(rig, 1)["plan"]
    rig.daemon.process.terminate()
    rig.daemon.process.wait()
    damage(journal := rig.daemon.folder / "state" / "journal.sqlite")
    damaged = journal.read_bytes()

    rig.start()
    assert report(rig, 2)["plan"] > plan
    (aside,) = journal.parent.glob("damaged-*/journal.sqlite")
    assert aside.read_bytes() == damaged
    assert f"set aside in {aside.parent}" in rig.daemon.log
    if damage is garble_state:  # Only that one record is lost.
        rig.allocation("b", lambda allocation: allocation["plan"] > plan)


def test_damage_that_shows_only_later_is_mended_while_running_and_the_rest_is_saved(rig, influxdb):
    influxdb.stop()
    rig.write_site(1, influxdb.url)
    rig.start()
    burst = "\n".join(json.dumps(telemetry(s, 100 * s, 700 * s)) for s in range(1, 2001))
    topic = "sunmesh/test/nodes/b/telemetry"
    subprocess.run(
        rig.broker.client("mosquitto_pub", "-t", topic, "-l"), input=burst.encode(), check=True
    )
    eventually(lambda: len(rig.daemon.points("telemetry")) == 2000, every_s=0.2)
    rig.daemon.process.terminate()
    rig.daemon.process.wait()
    journal = rig.daemon.folder / "state" / "journal.sqlite"
    content = bytearray(journal.read_bytes())
    page = content.index(b'"seq":1000,') // 4096 * 4096
    content[page : page + 4096] = bytes(4096)
    journal.write_bytes(content)

    influxdb.start()
    rig.start()
    eventually(lambda: influxdb.query("db", "SELECT * FROM events WHERE kind = 'storage'"))
    assert 1550 < len(influxdb.query("db", "SELECT seq FROM telemetry")) < 2000
    rig.await_slots(1)
    assert rig.daemon.points("nodes")[-2].fields["estimate_j"] == 7
    assert len(list(journal.parent.glob("damaged-*"))) == 1


def test_a_second_controller_is_refused_and_the_first_goes_on(rig):
    rig.write_site()
    rig.start()
    second = sunmesh("run", rig.daemon.site_file)
    assert (second.returncode, "another sunmesh runs" in second.stderr) == (1, True)
    report(rig, 1)
