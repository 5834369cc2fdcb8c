"""Files as each version wrote them open whole. `make_stored.py` tells what is in them."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from sunmesh.backup.archive import FORMAT, unpack
from sunmesh.mqtt.messages import Message
from sunmesh.radio import spool
from sunmesh.site.schema import Storage
from sunmesh.storage.journal import Journal
from sunmesh.storage.migrations import JOURNAL_STEPS, migrate
from tests.control.bench import Bench
from tests.samples import diamond_text
from tests.storage.make_stored import STORED


def contents(path):
    with closing(sqlite3.connect(path)) as database:
        return set(database.iterdump())


def assert_goes_on(folder):
    with closing(Journal(folder)) as journal:
        bench = Bench(diamond_text())
        bench.all.state = journal.state()
        bench.restart()
        bench.slot()
        assert bench.allocation("a")["budget_j"] == pytest.approx(9 / 300 * 60)
        assert next(iter(journal.unforwarded(1).values())).fields["value"] == 0.31
        again = bench.send("nodes/a/readings", {"boot": 2, "seq": 1, "values": {"soil": 0.31}})
        journal.commit(again.points, {})
        journal.prune(Storage(), True, 1e12)
        assert len(journal.points("readings")) == 1


@pytest.mark.parametrize("version", range(1, len(JOURNAL_STEPS) + 1))
def test_a_journal_of_each_version_is_migrated_and_keeps_every_row(version, tmp_path):
    path = shutil.copy(STORED / f"journal-{version}.sqlite", tmp_path / "journal.sqlite")
    before = contents(path)
    Journal(tmp_path).close()
    assert contents(path) >= before
    Journal(tmp_path / "new").close()
    schemas = [
        {line for line in contents(file) if line.startswith("CREATE")}
        for file in (path, tmp_path / "new" / "journal.sqlite")
    ]
    assert schemas[0] == schemas[1]
    assert_goes_on(tmp_path)


@pytest.mark.parametrize("version", range(1, len(spool.STEPS) + 1))
def test_a_spool_of_each_version_opens(version, tmp_path):
    path = shutil.copy(STORED / f"spool-{version}.sqlite", tmp_path / "spool.sqlite")
    with closing(spool.Spool(path)) as opened:
        assert opened.oldest(9) == {1: Message("a/topic", b"{}")}
        assert opened.state() == {"air/1/0": b"{}"}


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_backup_of_each_format_unpacks(version, tmp_path):
    assert len(unpack(STORED / f"backup-{version}.tar.gz", tmp_path).files) == 2
    assert_goes_on(tmp_path)


def test_a_step_that_fails_half_way_leaves_the_old_version_whole(tmp_path):
    path = shutil.copy(STORED / "journal-1.sqlite", tmp_path / "journal.sqlite")
    before = contents(path)
    with closing(sqlite3.connect(path)) as database, pytest.raises(sqlite3.Error):
        migrate(database, "", [JOURNAL_STEPS[0], "DELETE FROM points; DROP TABLE missing"])
    assert contents(path) == before
    assert_goes_on(tmp_path)
