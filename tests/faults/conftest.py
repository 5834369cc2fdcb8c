import subprocess

import pytest

from tests.faults.rig import Rig
from tests.samples import ROOT
from tests.servers import Mosquitto, program


@pytest.fixture
def rig(services, daemon, tmp_path):
    limits = (ROOT / "deploy" / "mosquitto" / "limits.conf").read_text()
    settings = f"allow_anonymous true\n{limits}\npersistence_location {tmp_path}/mosquitto/"
    with Mosquitto(tmp_path / "mosquitto", settings) as broker:
        yield Rig(daemon, broker)


@pytest.fixture
def own_mount():
    """Mounts a small file system over a folder, seen only by those who enter its namespace.

    Gives the command that enters, and the folder's path from outside. It needs no root.
    """
    holders = []

    def mount(folder, size):
        script = 'mount -t tmpfs -o "size=$1" none "$0" && echo && exec cat'
        command = [
            program("unshare"),
            "--map-root-user",
            "--mount",
            "sh",
            "-c",
            script,
            folder,
            size,
        ]
        holders.append(holder := subprocess.Popen(command, stdin=-1, stdout=-1))
        assert holder.stdout.readline(), "this test needs user namespaces"
        enter = program("nsenter"), f"--target={holder.pid}", "-U", "-m", "--preserve-credentials"
        return enter, folder / f"/proc/{holder.pid}/root{folder}"

    yield mount
    for holder in holders:
        holder.communicate()
