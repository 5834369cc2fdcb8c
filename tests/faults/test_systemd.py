"""What systemd would hear, on a real notify socket and a real journal socket."""

import os
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path
from queue import SimpleQueue

import pytest

from tests.modems.ether import Ether
from tests.modems.rylr import Rylr
from tests.samples import SUNMESH
from tests.servers import eventually


class Listener:
    """It reads all the time, as systemd does, for a full socket would hold its sender up."""

    def __init__(self, path):
        self.environment = {"NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "400000"}
        self._socket, self._heard = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), SimpleQueue()
        self._socket.bind(str(path))
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self):
        while message := self._socket.recv(65536):
            self._heard.put(message.decode(errors="replace"))

    def close(self):
        self._socket.shutdown(socket.SHUT_RD)
        self._reader.join()
        self._socket.close()

    def until(self, text):
        """All that is heard, up to the first message that holds this text."""
        heard, deadline_s = [], time.monotonic() + 60
        while not heard or text not in heard[-1]:
            heard.append(self._heard.get(timeout=60))
            assert time.monotonic() < deadline_s, f"systemd did not hear {text}"
        return heard


@pytest.fixture
def systemd():
    # A socket's path has to be short.
    with tempfile.TemporaryDirectory() as folder, closing(Listener(Path(folder, "notify"))) as it:
        yield it


def test_the_gateway_is_ready_without_its_broker_and_fed_through_a_long_slot(rig, systemd):
    rig.write_site(3600)
    rig.broker.stop()
    rig.daemon.start(**systemd.environment)
    assert systemd.until("READY=1") == ["READY=1"]
    systemd.until("cannot be reached")
    rig.broker.start()
    systemd.until("STATUS=0 of 3 motes online")
    for _ in range(3):
        systemd.until("WATCHDOG=1")
    rig.report("a")
    eventually(lambda: "a is online" in rig.daemon.log)
    rig.daemon.process.send_signal(signal.SIGHUP)
    systemd.until("STATUS=1 of 3 motes online")
    rig.daemon.process.terminate()
    systemd.until("STOPPING=1")
    assert rig.daemon.process.wait() == 0


def test_the_watchdog_starves_while_no_slot_completes(rig, systemd):
    rig.write_site(0.5)
    for router in ("warm", "cvxpy", "fair-tree"):
        rig.sabotage(router, "")
    rig.start(**systemd.environment)
    systemd.until("WATCHDOG=1")
    for router in ("warm", "cvxpy", "fair-tree"):
        rig.sabotage(router, "fail" if router != "fair-tree" else "hang")
    systemd.until("STATUS=No slot has been planned")
    rig.broker.stop()  # Its status changes again, which shows that the loop itself still turns.
    assert "WATCHDOG=1" not in systemd.until("cannot be reached")
    rig.sabotage("fair-tree", "")
    systemd.until("WATCHDOG=1")


def test_a_gateway_whose_mqtt_thread_dies_ends_so_that_it_is_restarted(rig, systemd):
    rig.write_site(3600)
    rig.start(**systemd.environment)
    systemd.until("motes online")
    rig.daemon.may_raise = True
    rig.sabotage("mqtt", "fail")
    rig.report("a")
    assert rig.daemon.process.wait() == 1
    assert "has stopped by a fault" in rig.daemon.log
    rig.await_state("offline")
    rig.sabotage("mqtt", "")
    rig.start()
    eventually(lambda: rig.daemon.points("telemetry"))


def test_the_journal_gets_fields_to_filter_by(rig, own_mount):
    enter, run = own_mount(Path("/run"), "1m")
    (run / "systemd" / "journal").mkdir(parents=True)
    (log := rig.daemon.folder / "log").touch()
    with closing(Listener(run / "systemd" / "journal" / "socket")) as journal:
        rig.write_site()
        rig.start(enter, JOURNAL_STREAM=f"{log.stat().st_dev}:{log.stat().st_ino}")
        rig.report("a")
        fields = set(journal.until("a is online")[-1].splitlines())
        rig.daemon.kill()
    assert fields >= {"MESSAGE=a is online", "PRIORITY=6", "SYSLOG_IDENTIFIER=sunmesh"}
    assert fields >= {"SUNMESH_SITE=test", "SUNMESH_EVENT=online", "SUNMESH_NODE=a"}
    assert rig.daemon.log == ""


def test_a_lone_bridge_notifies_and_reloads_and_keeps_its_file_over_a_bad_one(
    mosquitto, systemd, tmp_path
):
    text = f"""
        name = "test"
        mqtt.url = "{mosquitto.url}"
        radio = {{ modem = "rylr998", region = "us915" }}
        nodes.gw = {{ mains = true, sink = true, port = "nowhere" }}
    """
    (site := tmp_path / "site.toml").write_text(text)
    environment = os.environ | systemd.environment
    with (
        Ether() as ether,
        subprocess.Popen(
            [SUNMESH, "bridge", site], env=environment, stderr=-1, text=True
        ) as bridge,
    ):
        try:
            Rylr(ether, tmp_path / "modem", "rylr998")
            systemd.until("READY=1")
            systemd.until("nowhere")
            site.write_text(text.replace("nowhere", "modem"))
            bridge.send_signal(signal.SIGHUP)
            systemd.until("STATUS=gw: the modem is listening; connected")
            site.write_text("nonsense")
            bridge.send_signal(signal.SIGHUP)
            assert any("The old site file stays in force" in line for line in bridge.stderr)
            systemd.until("WATCHDOG=1")
        finally:
            bridge.terminate()
        systemd.until("STOPPING=1")
    assert bridge.returncode == 0
