"""`sunmesh run` as a process of its own."""

import json
import os
import subprocess
from contextlib import closing

from sunmesh.storage.database import open_to_read
from sunmesh.storage.journal import SELECT_POINTS, points_of
from tests.samples import SUNMESH, sunmesh
from tests.servers import eventually


def status_of(site_file):
    """`sunmesh status`, asked again while a gateway that has just started plans its first slot."""

    def answer():
        done = sunmesh("status", site_file, "--json")
        return "ask again in a moment" not in done.stderr and done

    done = eventually(answer)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


class Daemon:
    def __init__(self, folder):
        self.folder, self.process, self.site_file = folder, None, folder / "site.toml"
        self.may_raise = False

    def start(self, site_text=None, command=(SUNMESH,), **environment):
        if site_text:
            self.site_file.write_text(site_text)
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                [*command, "run", self.site_file],
                stdout=log,
                stderr=log,
                env=os.environ | environment,
            )

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def points(self, measurement):
        """What its journal holds by now. It must have started."""
        with closing(open_to_read(self.folder / "state" / "journal.sqlite")) as journal:
            query = f"{SELECT_POINTS} WHERE measurement = ? ORDER BY points.id"
            return list(points_of(journal.execute(query, (measurement,))).values())

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
