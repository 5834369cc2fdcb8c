import io
import json
import shutil
import tarfile
from contextlib import closing

import pytest

from sunmesh.backup.archive import write_backup
from sunmesh.backup.restoring import restore
from sunmesh.control.effects import Point
from sunmesh.errors import InputError, SunmeshError
from sunmesh.mqtt.messages import Message
from sunmesh.radio.key_file import change_keyring, load_keyring, renewed, with_identity, with_node
from sunmesh.radio.spool import Spool
from sunmesh.site.loading import load_site
from sunmesh.storage.journal import Journal
from tests.samples import diamond_text


def live(site, number):
    """A reading, a plan and an uplink, all of this number."""
    with closing(Journal(site.storage.path)) as journal:
        point = Point("readings", {}, {"seq": number}, number, str(number))
        journal.commit([point], {"plan": b"%d" % (number * 10**9)})
    with closing(Spool(site.storage.path / "bridges/gw/spool.sqlite")) as spool:
        spool.commit([Message("t", b"%d" % number)], {"counter": b"%d" % number})


def state_of(site):
    with (
        closing(Journal(site.storage.path)) as journal,
        closing(Spool(site.storage.path / "bridges/gw/spool.sqlite")) as spool,
    ):
        readings = [point.fields["seq"] for point in journal.points("readings")]
        return readings, int(journal.state()["plan"]), spool.state()["counter"]


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text(diamond_text())
    site = load_site(tmp_path / "site.toml")
    change_keyring(site, lambda keys: with_node(with_node(keys, "a"), "b"))
    live(site, 1)
    return site


@pytest.fixture
def backup(site, tmp_path):
    write_backup(site, tmp_path / "site.toml", tmp_path / "backup")
    return tmp_path / "backup"


def test_on_a_new_card_all_returns_and_no_address_is_given_twice(site, backup):
    keys = load_keyring(site)
    later = change_keyring(site, lambda keys: with_node(keys, "c"))
    shutil.rmtree(site.storage.path)
    assert restore(site, backup).set_aside is None
    readings, plan, counter = state_of(site)
    assert (readings, plan > 10**9, counter) == ([1], True, b"1")
    restored = change_keyring(site, lambda keys: with_node(keys, "d"))
    assert (restored.network_key, restored.nodes["a"]) == (keys.network_key, keys.nodes["a"])
    assert restored.nodes["d"].address > later.nodes["c"].address
    for private in (backup, site.storage.path / "keys.json"):
        assert private.stat().st_mode & 0o077 == 0


def test_over_a_living_state_later_keys_counters_and_messages_stay(site, backup):
    live(site, 2)
    later = change_keyring(
        site, lambda k: with_identity(with_node(k, "c"), "a", renewed(k.nodes["a"]))
    )
    aside = restore(site, backup).set_aside
    assert state_of(site) == ([1, 2], 2 * 10**9, b"2")
    assert load_keyring(site) == later
    assert {"journal.sqlite", "keys.json"} <= {file.name for file in aside.iterdir()}


def test_a_bridge_that_ran_once_on_the_new_card_gets_the_backups_counters(site, backup):
    shutil.rmtree(site.storage.path)
    Spool(site.storage.path / "bridges/gw/spool.sqlite").close()
    restore(site, backup)
    assert state_of(site)[2] == b"1"


def test_a_reset_after_the_backup_is_not_undone(site, backup):
    with closing(Journal(site.storage.path)) as journal:
        journal.commit([], {"mote/a": b'{"life": 1}', "mote/b": b'{"online": true}'})
    restore(site, backup)
    with closing(Journal(site.storage.path)) as journal:
        assert journal.state().keys() == {"plan", "mote/a"}


def test_over_a_garbled_state_the_backup_wins(site, backup):
    keys = load_keyring(site)
    for name in ("keys.json", "journal.sqlite"):
        (site.storage.path / name).write_bytes(b"\xff" * 5000)
    restore(site, backup)
    assert (state_of(site)[0], load_keyring(site).nodes) == ([1], keys.nodes)


def with_manifest(backup, **changes):
    packed = io.BytesIO()
    with tarfile.open(backup) as old, tarfile.open(fileobj=packed, mode="w:gz") as new:
        for member in old:
            content = old.extractfile(member).read()
            if member.name == "manifest.json":
                content = json.dumps(json.loads(content) | changes).encode()
            member.size = len(content)
            new.addfile(member, io.BytesIO(content))
        new.addfile(tarfile.TarInfo("../outside"))
    return packed.getvalue()


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda backup: b"", "no whole backup"),
        (lambda backup: b"name = 1", "no whole backup"),
        (lambda backup: backup.read_bytes()[:-200], "no whole backup"),
        (lambda backup: backup.read_bytes()[:-8] + bytes(8), "no whole backup"),
        (lambda backup: with_manifest(backup, files=["../outside"]), "it lists '../outside'"),
        (lambda backup: with_manifest(backup, format=2), "later sunmesh"),
        (lambda backup: with_manifest(backup, site="other"), "is of the site other"),
        (lambda backup: with_manifest(backup, made="2199-01-01T00:00:00Z"), "clock is earlier"),
    ],
)
def test_a_backup_that_will_not_do_is_refused_and_nothing_changes(site, backup, spoil, complaint):
    live(site, 2)
    backup.write_bytes(spoil(backup))
    with pytest.raises(SunmeshError, match=complaint):
        restore(site, backup)
    assert state_of(site) == ([1, 2], 2 * 10**9, b"2")
    assert not [*site.storage.path.glob("replaced-*"), *backup.parent.rglob("outside")]


def test_a_backup_overwrites_nothing_and_a_failed_one_leaves_nothing(site, backup, tmp_path):
    with pytest.raises(InputError, match="exists already"):
        write_backup(site, tmp_path / "site.toml", backup)
    with pytest.raises(InputError, match="No such file"):
        restore(site, tmp_path / "gone")
    before = set(tmp_path.iterdir())
    (site.storage.path / "journal.sqlite").write_bytes(b"\xff" * 5000)
    with pytest.raises(SunmeshError, match="no backup was made"):
        write_backup(site, tmp_path / "site.toml", tmp_path / "second")
    assert set(tmp_path.iterdir()) == before
