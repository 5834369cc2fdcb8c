"""The accounts on a real InfluxDB, made in the Pi's way and in the container's."""

import json
from dataclasses import replace
from urllib.error import HTTPError

import pytest

from deploy.installer.errors import InstallError
from deploy.installer.influxdb_accounts import Accounts, LocalServer
from tests.samples import ROOT
from tests.servers import InfluxDB, free_port

pytestmark = pytest.mark.services

ACCOUNTS = Accounts({"admin": "first", "gateway": "second", "grafana": "third"}, 365)
CHANGED = Accounts(ACCOUNTS.passwords | {"gateway": "fourth"}, 30)


class Container(InfluxDB):
    """As compose.yaml starts it."""

    def command(self):
        lines = (ROOT / "deploy/influxdb/settings.env").read_text().splitlines()
        settings = [line for line in lines if line and not line.startswith("#")]
        settings += [f"INFLUXDB_CONFIG_PATH={super().command()[-1]}", f"SETUP_PORT={free_port()}"]
        script = ROOT / "deploy/compose/start-influxdb.sh"
        return ["env", *settings, script, self.folder / "accounts.iql"]

    def give(self, statements):
        (self.folder / "accounts.iql").write_text("\n".join([*statements, ""]))
        return self


def allows(server, login, path, body=b"", **parameters):
    try:
        answer = server.post(path, body, db="sunmesh", **login, **parameters)
    except HTTPError as error:
        error.close()
        assert error.code in (401, 403)  # noqa: PT017
        return False
    return "error" not in json.loads(answer or '{"results": [{}]}')["results"][0]


def assert_least_rights(server, accounts):
    rights = {}
    for user in ("gateway", "grafana", None):
        login = {"u": user, "p": accounts.passwords[user]} if user else {}
        rights[user] = (
            allows(server, login, "/write", b"telemetry seq=1i"),
            allows(server, login, "/query", q="SELECT * FROM telemetry"),
            allows(server, login, "/query", q="DROP DATABASE sunmesh"),
        )
    assert rights == {
        "gateway": (True, False, False),
        "grafana": (False, True, False),
        None: (False, False, False),
    }
    admin = {"u": "admin", "p": accounts.passwords["admin"]}
    (policy,) = server.query("sunmesh", "SHOW RETENTION POLICIES", **admin)
    assert (policy["duration"], policy["default"]) == (f"{accounts.retention_days * 24}h0m0s", True)


def test_a_pi_makes_the_accounts_and_changes_them(tmp_path):
    with InfluxDB(tmp_path / "influxdb", auth=True) as server:
        for accounts in (ACCOUNTS, CHANGED):
            api = LocalServer(server.port, accounts)
            assert api.answers_within(30)
            assert not api.has_accounts()
            api.make_accounts()
            assert api.has_accounts()
        assert_least_rights(server, CHANGED)

        stranger = replace(CHANGED, passwords=CHANGED.passwords | {"admin": "lost"})
        with pytest.raises(InstallError, match="does not take the password of admin"):
            LocalServer(server.port, stranger).make_accounts()


def test_a_container_makes_the_accounts_at_each_start(tmp_path):
    container = Container(tmp_path / "influxdb")
    with container.give(ACCOUNTS.statements()):
        assert LocalServer(container.port, ACCOUNTS).has_accounts()
    with container.give(CHANGED.statements()):
        assert_least_rights(container, CHANGED)
    log = (container.folder / "log").read_text()
    assert not [word for word in ("second", "third", "fourth") if f"'{word}'" in log]


def test_a_container_whose_accounts_fail_never_opens_its_port(tmp_path):
    container = Container(tmp_path / "influxdb").give(["CREATE NONSENSE"])
    with pytest.raises(AssertionError, match="InfluxDB refuses a statement"):
        container.start()
    assert container.process.returncode == 1
