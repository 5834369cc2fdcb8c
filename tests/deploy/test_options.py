import os
import subprocess

import pytest

from deploy.installer import options
from deploy.installer.errors import UsageError
from deploy.installer.options import Choices
from tests.samples import ROOT

BRIDGE = Choices("mqtt://gw", "none", "none", 30, "barn")


def choose(line, before=None, has_grafana=False):
    return options.choose(options.parse(line.split()), before, has_grafana)


@pytest.mark.parametrize(
    ("architecture", "words"), [("armhf", "Write the 64-bit"), ("riscv64", "is riscv64")]
)
def test_other_processors_are_refused(tmp_path, architecture, words):
    (tmp_path / "dpkg").write_text(f"#!/bin/sh\necho {architecture}\n")
    (tmp_path / "dpkg").chmod(0o755)
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    command = [ROOT / "deploy/install.sh", "--help"]
    done = subprocess.run(command, env=path, capture_output=True, text=True)
    assert done.returncode == 1
    assert words in done.stderr


@pytest.mark.parametrize(
    ("line", "before", "expected"),
    [
        ("", None, Choices("local", "local", "local", 365)),
        ("--retention-days 30", Choices(grafana="none"), Choices("local", "local", "none", 30)),
        ("--influxdb http://db:8086", Choices(), Choices("local", "http://db:8086", "none")),
        ("--bridge barn --broker mqtt://gw", Choices(retention_days=30), BRIDGE),
        ("", BRIDGE, BRIDGE),
        ("--gateway", BRIDGE, Choices(retention_days=30)),
    ],
)
def test_what_is_given_wins_over_what_is_remembered(line, before, expected):
    assert choose(line, before) == expected


def test_a_grafana_that_is_there_is_not_taken_over():
    assert choose("", has_grafana=True).grafana == "existing"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--broker gateway.local", "--broker: write local, none, or mqtt"),
        ("--broker mqtt://host:port", "--broker: write"),
        ("--influxdb mqtt://host", "--influxdb: write local, none, or http"),
        ("--broker mqtt://me:hunter2@host", "use --broker-password-file"),
        (f"--broker-ca-file {__file__}", "--broker-ca-file: goes with --broker URL"),
        ("--influxdb none --grafana local", "needs --influxdb local"),
        ("--influxdb none --retention-days 30", "needs --influxdb local"),
        ("--grafana none --grafana-repository https://h", "goes with --grafana local"),
        ("--grafana-repository h]stable", "write https://HOST"),
        ("--bridge barn", "name the gateway's broker"),
        ("--bridge barn --broker mqtt://gw --influxdb local", "a bridge uses none"),
        (f"--keys {__file__}", "goes with --bridge"),
    ],
)
def test_bad_choices_are_told_how_to_mend(line, words):
    with pytest.raises(UsageError, match=words) as error:
        choose(line)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("line", "words"),
    [("--retention-days 0", "from 7 to"), ("--site absent.toml", "absent.toml: No such file")],
)
def test_bad_values_are_named(line, words, capsys):
    with pytest.raises(SystemExit, match="2"):
        choose(line)
    assert words in capsys.readouterr().err


def test_choices_are_remembered_and_a_garbled_file_is_named(tmp_path):
    path = tmp_path / "choices.json"
    assert options.remembered(path) is None
    path.write_bytes(BRIDGE.as_json())
    assert options.remembered(path) == BRIDGE
    path.write_text("{")
    with pytest.raises(UsageError, match=r"choices\.json: .* give all options again"):
        options.remembered(path)
