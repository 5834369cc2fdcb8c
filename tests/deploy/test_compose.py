"""compose.yaml and its set-up, as far as they can be tried without a Docker engine."""

import re
import shlex
import shutil
import subprocess

import pytest
import yaml

from deploy.installer import options
from tests.samples import ROOT
from tests.servers import program


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_compose_accepts_the_file_and_all_that_it_mounts_is_there(stack):
    if not (dashboards := stack.compose.parent.parent / "dashboards").exists():
        dashboards.symlink_to(ROOT / "dashboards")
    compose = (
        ["docker-compose"] if shutil.which("docker-compose") else [program("docker"), "compose"]
    )
    done = subprocess.run([*compose, "config"], cwd=stack.compose, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    resolved = yaml.safe_load(done.stdout)["services"]
    assert resolved["influxdb"]["environment"]["INFLUXDB_HTTP_AUTH_ENABLED"] == "true"
    grafana = resolved["grafana"]["environment"]
    assert grafana["GF_SECURITY_ADMIN_PASSWORD"] == stack.secret("grafana-admin")
    assert grafana["SUNMESH_INFLUXDB_PASSWORD"] == stack.secret("influxdb-grafana")
    data_source = (dashboards / "provisioning/datasources/sunmesh.yaml").read_text()
    assert set(re.findall(r"\$(SUNMESH_\w+)", data_source)) <= set(grafana)

    services = yaml.safe_load((stack.compose / "compose.yaml").read_text())["services"].values()
    mounts = [volume.split(":")[0] for service in services for volume in service["volumes"]]
    assert [m for m in mounts if m.startswith(".") and not (stack.compose / m).exists()] == []


def test_secrets_are_made_once_and_never_shown(own_stack, stack):
    said = own_stack.setup("init", "shed.local", "--retention-days", "30").stdout
    before = contents(own_stack.private)
    own_stack.setup("init", "shed.local")
    assert contents(own_stack.private) == before
    assert "DURATION 30d" in own_stack.secret("influxdb/accounts.iql")
    assert own_stack.private.stat().st_mode & 0o777 == 0o700

    names = "grafana-admin", "influxdb-admin", "influxdb-gateway", "influxdb-grafana"
    passwords = {each.secret(name) for each in (own_stack, stack) for name in names}
    assert len(passwords) == 8
    assert not [password for password in passwords if password in said]

    advice = said.partition("deploy/install.sh")[2].replace("~", str(own_stack.private))
    arguments = options.parse(shlex.split(advice.replace("\\\n", "")))
    assert options.choose(arguments, None, has_grafana=False).broker == "mqtts://shed.local:8884"


@pytest.mark.parametrize(
    ("words", "error"),
    [(["init", "a,DNS:b"], "neither a host's name"), (["list"], "run `setup.sh init HOST` first")],
)
def test_bad_input_makes_nothing(own_stack, words, error):
    done = own_stack.setup(*words)
    assert (done.returncode, error in done.stderr) == (2, True)
    assert not own_stack.private.exists()
