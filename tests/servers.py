"""Real servers for the tests, each on free loopback ports and in a folder of its own."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
import urllib.parse
import urllib.request

import pytest


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return path or pytest.fail(f"{name} is not installed; `make test` installs it")


def eventually(check, timeout_s=60, every_s=0.03):
    """The first true value of `check`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + timeout_s
    while not (value := check()):
        assert time.monotonic() < deadline, "what the test waits for did not happen"
        time.sleep(every_s)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Server:
    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None

    def start(self):
        log = self.folder / "log"
        with log.open("a") as output:
            self.process = subprocess.Popen(self.command(), stdout=output, stderr=output)
        eventually(lambda: self.process.poll() is not None or is_listening(self.port))
        assert self.process.poll() is None, log.read_text()
        return self

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Mosquitto(Server):
    def __init__(self, folder, settings="allow_anonymous true", client_flags=()):
        super().__init__(folder)
        self.settings, self.client_flags = settings, client_flags

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def command(self):
        config = self.folder / "mosquitto.conf"
        lines = (f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", self.settings)
        config.write_text("\n".join(lines) + "\n")
        return [program("mosquitto"), "-c", config]

    def client(self, name, *arguments):
        address = ["-h", "127.0.0.1", "-p", str(self.port), "-q", "1"]
        return [program(name), *address, *self.client_flags, *arguments]

    def publish(self, topic, payload, *flags):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        command = self.client("mosquitto_pub", "-t", topic, "-s", *flags)
        subprocess.run(command, input=payload, check=True)

    def retained(self, topic):
        """The retained message of a topic, or an empty dict if none comes within a second."""
        command = self.client("mosquitto_sub", "-t", topic, "-C", "1", "-W", "1")
        return json.loads(subprocess.run(command, capture_output=True).stdout or "{}")


class InfluxDB(Server):
    def __init__(self, folder, auth=False):
        super().__init__(folder)
        self.auth = auth

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(f"""
            reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            auth-enabled = {json.dumps(self.auth)}
        """)
        return [program("influxd"), "-config", config]

    def post(self, path, body=b"", **parameters):
        url = f"{self.url}{path}?{urllib.parse.urlencode(parameters)}"
        with urllib.request.urlopen(url, body) as response:
            return response.read()

    def query(self, database, text, **parameters):
        """The rows of a query, as dicts; times are in nanoseconds."""
        answer = json.loads(self.post("/query", db=database, q=text, epoch="ns", **parameters))
        return [
            dict(zip(series["columns"], row, strict=True))
            for series in answer["results"][0].get("series", [])
            for row in series.get("values", [])
        ]
