"""The running gateway under load, with real Mosquitto and InfluxDB."""

import json
import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.fields import write_field
from benchmarks.measure import EXAMPLES, Result
from tests.daemons import Daemon
from tests.servers import InfluxDB, Mosquitto, eventually, free_port

_ROUNDS = 60
_SOAK_SLOTS = 100_000


@dataclass
class _Run:
    daemon: Daemon
    influxdb: InfluxDB
    client: Client
    motes: int
    rounds: int = 0

    def report(self, over_s: float) -> None:
        """Each mote once, evenly over this time, under a sun that keeps every budget moving."""
        self.rounds += 1
        began_s, seq = time.monotonic(), self.rounds
        for mote in range(1, self.motes + 1):
            harvested_j = (1 + mote % 7) * (seq + 9 * math.sin(seq / 10 + mote) + 9) / 10
            counters = {"uptime_s": 2 * seq, "harvested_j": harvested_j, "battery_j": 500}
            payload = json.dumps({"boot": 1, "seq": seq, **counters})
            self.client.publish(f"sunmesh/field-{self.motes}/nodes/n{mote}/telemetry", payload, 1)
            time.sleep(max(began_s + over_s * mote / self.motes - time.monotonic(), 0))

    def number(self, query: str) -> float:
        rows = self.influxdb.query("db", query)
        return [*rows[0].values()][1] if rows else 0

    def memory_mb(self, key: str) -> float:
        lines = Path(f"/proc/{self.daemon.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(key)) * 1024 / 1e6


@contextmanager
def _running(scratch: Path, motes: int, *settings: str) -> Iterator[_Run]:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    limits = (EXAMPLES.parent / "mosquitto" / "limits.conf").read_text()
    limits += f"\nallow_anonymous true\npersistence_location {folder}/mqtt/"
    with Mosquitto(folder / "mqtt", limits) as broker, InfluxDB(folder / "db") as influxdb:
        services = (
            f'mqtt.url = "{broker.url}"',
            f'influxdb = {{ url = "{influxdb.url}", database = "db" }}',
            f'web.listen = "127.0.0.1:{free_port()}"',
        )
        daemon, client = Daemon(folder), Client(CallbackAPIVersion.VERSION2)
        daemon.start("\n".join((*settings, *services, write_field(folder, motes).read_text())))
        try:
            eventually(lambda: broker.retained(f"sunmesh/field-{motes}/state"))
            client.connect("127.0.0.1", broker.port)
            client.loop_start()
            yield _Run(daemon, influxdb, client, motes)
        finally:
            client.loop_stop()
            daemon.kill()


def results(_trace_file: Path, scratch: Path) -> Iterator[Result]:
    for solver in ("cvxpy", "warm"):
        yield from _thousand(scratch, solver)

    with _running(scratch, 100, "slot_s = 1") as run:
        for _ in range(_ROUNDS):
            run.report(over_s=1)
        assert run.number("SELECT last(motes_online) FROM gateway") == 100
        work, peak_mb = "100 motes with cvxpy, peak memory", run.memory_mb("VmHWM")
        yield Result(work, f"{peak_mb:.0f} MB", "250 MB", peak_mb / 250, 1, less_is_better=True)


def _thousand(scratch: Path, solver: str) -> Iterator[Result]:
    with _running(scratch, 1000, "slot_s = 2", f'solver = "{solver}"') as run:
        for _ in range(_ROUNDS):
            run.report(over_s=2)
        time.sleep(10)
        sent, stored = run.rounds * run.motes, run.number("SELECT count(seq) FROM telemetry")
        work = f"1,000 motes every 2 s, {solver}: reports in InfluxDB"
        yield Result(work, f"{stored:,}", f"{sent:,} sent", stored / sent, 1)
        missed, slots, slowest_s, fallbacks = (
            run.number(f"SELECT {what} FROM gateway")
            for what in ("last(missed_slots)", "count(plan)", "max(solve_s)", "last(fallbacks)")
        )
        counts = f"{missed:,}", f"{slots:,} planned"
        yield Result(
            "  slots of 2 s that were missed", *counts, missed / slots, 0, less_is_better=True
        )
        ours = f"{slowest_s:.2f} s; fallbacks: {fallbacks}"
        yield Result("  slowest plan", ours, "2 s", slowest_s / 2, 1, less_is_better=True)


def soak(_trace_file: Path, scratch: Path) -> Iterator[Result]:
    """Slots as fast as cvxpy plans them, with a journal so small that it is pruned all along."""
    with _running(scratch, 5, "slot_s = 0.01", "storage.max_mb = 10") as run:
        memories_mb = []
        for slots in (_SOAK_SLOTS // 10, _SOAK_SLOTS):
            while run.number("SELECT spread(plan) FROM gateway") < slots:
                for _ in range(50):
                    run.report(over_s=0.1)
                assert run.daemon.process.poll() is None, run.daemon.log
            memories_mb.append(run.memory_mb("VmRSS"))
        early, late = memories_mb
        work = f"Memory after {_SOAK_SLOTS:,} slots, against a tenth of them"
        yield Result(
            work, f"{late:.1f} MB", f"{early:.1f} MB", late / early, 1.05, less_is_better=True
        )
        size_mb = (run.daemon.folder / "state" / "journal.sqlite").stat().st_size / 1e6
        work = "  the journal's size"
        yield Result(work, f"{size_mb:.1f} MB", "10 MB", size_mb / 10, 1.05, less_is_better=True)
