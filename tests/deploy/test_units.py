import json
import subprocess

import pytest

from tests.samples import ROOT, SUNMESH
from tests.servers import program

UNITS = ROOT / "deploy" / "systemd"
NAMES = "sunmesh.service", "sunmesh-bridge@.service"


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


@pytest.mark.services
@pytest.mark.parametrize("name", NAMES)
def test_systemd_finds_no_fault(name, tmp_path):
    # It also checks that the program exists, and here that is elsewhere.
    text = (UNITS / name).read_text().replace("/opt/sunmesh/current/bin/sunmesh", str(SUNMESH))
    (tmp_path / name).write_text(text)
    done = analyze("verify", "--recursive-errors=no", tmp_path / name)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.services
@pytest.mark.parametrize("name", NAMES)
def test_the_exposure_is_at_most_2_5(name):
    done = analyze("security", "--offline=true", "--threshold=25", "--json=short", UNITS / name)
    assert done.returncode == 0, done.stdout + done.stderr
    held = {row["json_field"]: row["set"] for row in json.loads(done.stdout)}
    assert held["UserOrDynamicUser"]
    assert not held["PrivateDevices"], "it would hide the serial ports"


def test_gateway_and_bridge_differ_only_in_what_they_start():
    gateway, bridge = ((UNITS / name).read_text().partition("ExecReload=")[2] for name in NAMES)
    assert "ProtectSystem=strict" in gateway
    assert gateway == bridge


@pytest.mark.parametrize("name", NAMES)
def test_nothing_keeps_a_unit_from_starting_or_restarting(name):
    lines = [line for line in (UNITS / name).read_text().splitlines() if not line.startswith("#")]
    assert {"Restart=always", "StartLimitIntervalSec=0"} <= set(lines)
    waits = "network-online", "time-sync", "Requires=", "BindsTo="
    assert not [line for line in lines if any(wait in line for wait in waits)]
