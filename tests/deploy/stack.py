"""What compose.yaml would run, without Docker: its generated files, and the real servers on them.

Only paths and ports are changed. A Pi gets the same listeners, logins and accounts.
"""

import getpass
import os
import queue
import signal
import subprocess
from contextlib import contextmanager

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from deploy.installer.logins import Login, Logins
from deploy.installer.machine import Machine
from deploy.installer.vault import Vault
from tests.deploy.clone import copy_clone
from tests.samples import SUNMESH
from tests.servers import Server, eventually, free_port, is_listening, program


class Stack:
    def __init__(self, folder):
        self.compose = copy_clone(folder, ["deploy"]) / "deploy/compose"
        self.private = self.compose / "private"
        self.logins = Logins(Vault(Machine(), self.private))

    def setup(self, *words):
        path = {"PATH": f"{SUNMESH.parent}:{os.environ['PATH']}"}  # For this Python.
        command = [self.compose / "setup.sh", *words]
        return subprocess.run(command, env=os.environ | path, capture_output=True, text=True)

    def init(self, *logins):
        for role, name in logins:
            self.logins.add(Login(role, name))
        done = self.setup("init", "127.0.0.1")
        assert done.returncode == 0, done.stderr
        return self

    def secret(self, name):
        return (self.private / name).read_text().strip()


class Broker(Server):
    def __init__(self, folder, stack):
        super().__init__(folder)
        self.stack, self.controller_port = stack, free_port()

    def command(self):
        text = (self.stack.private / "mosquitto/mosquitto.conf").read_text()
        for there, here in {
            "/etc/mosquitto/sunmesh": self.stack.private / "mosquitto",
            "/mosquitto/data": self.folder,
            "listener 1883\n": f"listener {self.port} 127.0.0.1\n",
            "listener 8884\n": f"listener {self.controller_port} 127.0.0.1\n",
        }.items():
            assert there in text
            text = text.replace(there, str(here))
        (self.folder / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text}")
        return [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]

    def start(self):
        super().start()
        eventually(lambda: is_listening(self.controller_port))
        return self

    def restart(self):
        self.process.terminate()
        self.process.wait()
        self.start()

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    @property
    def controller_table(self):
        copies = self.stack.private / "for-pi"
        return f"""[mqtt]
            url = "mqtts://127.0.0.1:{self.controller_port}"
            ca_file = "{copies / "broker.crt"}"
            cert_file = "{copies / "controller.pem"}"
        """

    def table_of(self, user):
        return f"""[mqtt]
            url = "mqtt://127.0.0.1:{self.port}"
            username = "{user}"
            password_file = "{self.stack.private / "logins" / user}"
        """

    def peer(self, user, client_id=""):
        """Logged in as it is meant to."""
        peer = Peer(client_id)
        if user == "controller":
            copies = self.stack.private / "for-pi"
            peer.client.tls_set(copies / "broker.crt", copies / "controller.pem")
            return peer.connected(self.controller_port)
        peer.client.username_pw_set(user, self.stack.secret(f"logins/{user}"))
        return peer.connected(self.port)


class Peer:
    """A client of MQTT 5, in which the broker says when it refuses a message."""

    def __init__(self, client_id=""):
        self.client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=MQTTv5, reconnect_on_failure=False
        )
        self._answers, self.messages = queue.SimpleQueue(), queue.SimpleQueue()
        client.on_connect = client.on_publish = lambda *event: self._answers.put(event[3])
        client.on_subscribe = lambda *event: self._answers.put(event[3][0])
        client.on_message = lambda *event: self.messages.put(event[2])

    @contextmanager
    def connected(self, port):
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        try:
            self.is_admitted = not self._answer().is_failure
            yield self
        finally:
            self.client.disconnect()
            self.client.loop_stop()
            self.client._reset_sockets()

    def publishes(self, topic, payload="{}"):
        self.client.publish(topic, payload, qos=1)
        return not self._answer().is_failure

    def subscribe(self, topic):
        self.client.subscribe(topic, qos=1)
        self._answer()

    def _answer(self):
        return self._answers.get(timeout=30)
