"""Adds today's formats to `stored/`: `python -m tests.storage.make_stored`. It replaces no file."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from sunmesh.backup.archive import FORMAT, write_backup
from sunmesh.control.status.metrics import event_point
from sunmesh.mqtt.messages import Message
from sunmesh.radio.spool import Spool
from sunmesh.site.loading import load_site
from sunmesh.storage.journal import Journal
from tests.control.bench import Bench
from tests.samples import diamond_text

STORED = Path(__file__).with_name("stored")


def write_journal(folder):
    """Mote a has gathered 9 J in 180 s and 120 s of dark. InfluxDB has taken two points."""
    bench = Bench(diamond_text())
    bench.report("a", uptime_s=120, harvested_j=6, time="2023-11-14T22:00:00Z")
    bench.report("a", boot=2, harvested_j=3, time="2023-11-14T22:03:00Z")
    bench.send("nodes/a/readings", {"boot": 2, "seq": 1, "values": {"soil": 0.31}})
    bench.slot()
    events = [event_point(event, bench.now) for event in bench.all.events]
    with closing(Journal(folder)) as journal:
        journal.commit(bench.all.points + events, bench.all.state)
        journal.mark_forwarded(2, {1: "a reason"})
    return journal.path


def keep(path, name):
    with closing(sqlite3.connect(path)) as database:
        (version,) = database.execute("PRAGMA user_version").fetchone()
    if not (copy := STORED / f"{name}-{version}.sqlite").exists():
        shutil.copy(path, copy)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (site_file := Path(scratch, "site.toml")).write_text(diamond_text())
        site = load_site(site_file)
        keep(write_journal(site.storage.path), "journal")
        with closing(Spool(path := site.storage.path / "bridges/gw/spool.sqlite")) as spool:
            spool.commit([Message("a/topic", b"{}")], {"air/1/0": b"{}"})
        keep(path, "spool")
        if not (backup := STORED / f"backup-{FORMAT}.tar.gz").exists():
            write_backup(site, site_file, backup)
