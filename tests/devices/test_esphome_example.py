"""The example, judged by ESPHome itself."""

import re
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from sunmesh.site.device_profiles import mapping_of
from sunmesh.site.loading import load_site
from tests.samples import EXAMPLES, ROOT

EXAMPLE = (ROOT / "deploy/esphome/solar-node.yaml").read_text()
SECRETS = ("wifi_ssid", "wifi_password", "mqtt_broker", "mqtt_username", "mqtt_password")

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("esphome")]


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Of an environment that has ESPHome."""
    venv.create(folder := tmp_path_factory.mktemp("esphome"), symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "--quiet"]
    pins = Path(__file__).with_name("esphome.txt")
    subprocess.run([*pip, "--no-deps", "--no-compile", "-r", pins], check=True)
    return folder / "bin/python"


def config(python, folder, text):
    (folder / "secrets.yaml").write_text("".join(f"{key}: placeholder\n" for key in SECRETS))
    (folder / "node.yaml").write_text(text)
    command = [python.with_name("esphome"), "config", "node.yaml"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_esphome_accepts_the_example_and_refuses_a_broken_one(python, tmp_path):
    done = config(python, tmp_path, EXAMPLE)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "topic_prefix: shed" in done.stdout
    broken = config(python, tmp_path, EXAMPLE.replace("id: sleeper", "id: another"))
    assert broken.returncode != 0
    assert "sleeper" in broken.stdout


def test_the_example_site_uses_the_names_that_esphome_puts_in_topics(python):
    script = "import sys; from esphome.helpers import sanitize, snake_case\n"
    script += "print(*(sanitize(snake_case(name)) for name in sys.argv[1:]))"
    names = re.findall(r"name: ([A-Z].*)", EXAMPLE)
    *sensors, number = subprocess.check_output([python, "-c", script, *names], text=True).split()
    mapping = mapping_of(load_site(EXAMPLES / "devices.toml"), "shed")
    assert mapping.topics == [f"shed/sensor/{sensor}/state" for sensor in sensors]
    assert mapping.setting.topic == f"shed/number/{number}/command"


def test_the_manual_shows_only_lines_of_the_example():
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/esphome.md").read_text(), re.DOTALL)
    parts = [part for block in blocks for part in block.split("\n\n")]
    assert parts
    assert [part for part in parts if part not in EXAMPLE] == []
