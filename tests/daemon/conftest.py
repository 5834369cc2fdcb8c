import subprocess

import pytest

from tests.samples import SUNMESH


class Daemon:
    """`sunmesh run` as a process of its own."""

    def __init__(self, folder):
        self.folder, self.process = folder, None

    def start(self, site_text=None):
        if site_text:
            (self.folder / "site.toml").write_text(site_text)
        with (self.folder / "log").open("a") as log:
            command = [SUNMESH, "run", self.folder / "site.toml"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


@pytest.fixture
def daemon(tmp_path):
    running = Daemon(tmp_path)
    yield running
    running.kill()
    print(running.log)
    assert "Traceback" not in running.log
