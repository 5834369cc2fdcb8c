"""A gateway in a process of its own, on a broker that has the shipped limits."""

import sys
from pathlib import Path

from tests.daemons import status_of
from tests.samples import diamond_text, telemetry
from tests.servers import eventually

SABOTAGED = sys.executable, Path(__file__).with_name("sabotaged.py")


class Rig:
    def __init__(self, daemon, broker):
        self.daemon, self.broker, self.faults = daemon, broker, daemon.folder / "faults"
        self.faults.mkdir()

    def write_site(self, slot_s=1, influx_url=None, top="", solver="warm"):
        tables = f'[mqtt]\nurl = "{self.broker.url}"\n'
        if influx_url:
            tables += f'[influxdb]\nurl = "{influx_url}"\ndatabase = "db"\n'
        top = f'solver = "{solver}"\noffline_after_s = 600\nlease_s = 7200\n{top}'
        self.daemon.site_file.write_text(diamond_text(slot_s, top, tables))

    def start(self, wrapper=(), **environment):
        self.daemon.start(None, (*wrapper, *SABOTAGED), FAULTS=str(self.faults), **environment)
        self.await_state("online")

    def kill(self):
        self.daemon.kill()
        self.await_state("offline")

    def await_state(self, state):
        eventually(lambda: self.broker.retained("sunmesh/test/state") == {"state": state})

    def sabotage(self, name, how):
        (self.faults / "draft").write_text(str(how))
        (self.faults / "draft").replace(self.faults / name)

    def report(self, node, **fields):
        self.broker.publish(f"sunmesh/test/nodes/{node}/telemetry", telemetry(**fields))

    def allocation(self, node, suits=lambda _: True):
        def retained():
            allocation = self.broker.retained(f"sunmesh/test/nodes/{node}/allocation")
            return allocation and suits(allocation) and allocation

        return eventually(retained)

    def slots(self):
        return [point.fields for point in self.daemon.points("gateway")]

    def await_slots(self, count):
        wanted = len(self.slots()) + count
        eventually(lambda: len(self.slots()) >= wanted, every_s=0.2)

    def status(self):
        return status_of(self.daemon.site_file)

    def problems(self):
        return " ".join(self.status()["problems"])
