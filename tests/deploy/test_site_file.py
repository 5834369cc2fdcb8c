"""What the options do to the site file and to the credentials beside it."""

import sys
import tomllib
from pathlib import Path

import pytest

from deploy.installer import connections, options, site_editor, site_file
from deploy.installer.errors import UsageError
from deploy.installer.machine import Machine
from deploy.installer.options import Choices
from deploy.installer.release import Release
from deploy.installer.vault import Vault
from sunmesh.errors import InputError
from tests.samples import diamond_text

REMOTE = Choices("mqtt://me@old", "none", "none")


@pytest.fixture
def reach(tmp_path, monkeypatch):
    """The connections of a command line by table, and which of the tables are written."""
    monkeypatch.setattr(connections, "CONFIG", tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "given").write_text("secret\n")

    def of(line, before=None):
        arguments = options.parse(line.split())
        choices = options.choose(arguments, before, has_grafana=False)
        found = connections.connections(arguments, choices, before, Vault(Machine(), tmp_path))
        anew = [c.table for c in found if connections.is_chosen_anew(c, arguments, choices, before)]
        return {connection.table: connection for connection in found}, anew

    return of


def test_the_starter_site_gets_the_local_servers_and_keeps_its_comments(reach):
    draft = site_file.draft(Release(Path(sys.prefix)), None, list(reach("")[0].values()))
    site = tomllib.loads(draft.text)
    assert (site["mqtt"]["url"], site["influxdb"]["username"]) == (
        "mqtts://127.0.0.1:8884",
        "gateway",
    )
    assert draft.state == Path("/var/lib/sunmesh")
    assert "# A sunmesh site" in draft.text


def test_a_table_is_written_only_when_its_option_has_changed(reach):
    assert reach("", Choices())[1] == []
    assert reach("--broker local --retention-days 9", Choices())[1] == []
    assert reach("--influxdb http://db", Choices())[1] == ["influxdb"]
    assert reach("--broker-password-file given", REMOTE)[1] == ["mqtt"]


def test_a_server_that_is_left_out_loses_its_table_once(reach):
    found, anew = reach("--influxdb none", Choices())
    assert (found["influxdb"].keys, anew) == ({}, ["influxdb"])
    assert list(reach("", Choices(influxdb="none"))[0]) == ["mqtt"]


def test_a_users_name_moves_out_of_the_url(reach, tmp_path):
    found, _ = reach("--broker mqtts://a%20%22b@[::1]:88 --broker-password-file given")
    assert found["mqtt"].keys == {
        "url": "mqtts://[::1]:88",
        "username": 'a "b',
        "password_file": str(tmp_path / "mqtt-password"),
    }
    assert found["mqtt"].credentials["password_file"]() == b"secret\n"


def test_one_brokers_password_is_never_shown_to_another(reach, tmp_path):
    (kept := tmp_path / "mqtt-password").write_text("old")
    assert reach("", REMOTE)[0]["mqtt"].credentials["password_file"]() == b"old"
    assert kept in reach("--broker mqtt://new", REMOTE)[0]["mqtt"].unused
    with pytest.raises(UsageError, match="add --broker-password-file"):
        reach("--broker mqtt://me@new", REMOTE)
    with pytest.raises(UsageError, match="whose"):
        reach("--broker mqtt://new --broker-password-file given", REMOTE)


@pytest.mark.parametrize("table", ['mqtt.url = "mqtt://old"', 'mqtt = { url = "mqtt://old" }', ""])
def test_a_table_is_replaced_however_it_was_written(tmp_path, table):
    (path := tmp_path / "site.toml").write_text(diamond_text(top=table))
    tables = {"mqtt": {"url": "mqtt://new"}}
    text = site_editor.edited(path, tables, "/state")
    expected = tomllib.loads(diamond_text()) | tables | {"storage": {"path": "/state"}}
    assert tomllib.loads(text) == expected
    path.write_text(text)
    assert site_editor.edited(path, tables, "/state") == text


@pytest.mark.parametrize(
    ("text", "sink", "words"),
    [
        ("name = ", None, "mine.toml: "),
        (diamond_text(top="storage = 3"), None, "mine.toml: storage"),
        (diamond_text(), "gw", "no sink 'gw' with a port"),
    ],
)
def test_a_bad_site_is_refused_by_its_own_name(tmp_path, text, sink, words):
    (path := tmp_path / "mine.toml").write_text(text)
    job = {"source": str(path), "tables": {}, "state": "/state", "sink": sink, "keys": None}
    with pytest.raises(InputError, match=words):
        site_editor.answer(job)
