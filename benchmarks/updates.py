"""Updates over the air on the running orchard, at 20% loss: a module, a firmware, and the slot."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import msgspec

from benchmarks.measure import EXAMPLES, Result
from sunmesh.emulation.emulate import Emulation, InProcess
from sunmesh.radio.flashing.image import build_image
from sunmesh.radio.keyring import node_settings
from sunmesh.radio.updates.packing import Wanted
from sunmesh.radio.updates.transfer import Updates
from sunmesh.site.loading import load_site
from sunmesh.traces.reader import read_trace

_LOSS, _SKIP_DAYS, _SETTLING_SLOTS = 0.2, 7, 360
_HOUR_S, _DAY_H = 3600, 24


def results(trace_file: Path, _scratch: Path) -> Iterator[Result]:
    for measure in (longer_slots, one_module, whole_firmware):
        yield from measure(trace_file)


def one_module(trace_file: Path, seed: int = 0) -> Iterator[Result]:
    """The largest."""
    orchard = _Orchard(trace_file, seed)
    files = orchard.image.compiled
    orchard.settle(lacking={max(files, key=lambda path: len(files[path]))})
    yield from orchard.take_firmware("one module", _DAY_H)


def whole_firmware(trace_file: Path, seed: int = 0) -> Iterator[Result]:
    orchard = _Orchard(trace_file, seed)
    orchard.settle(lacking=set(orchard.image.compiled))
    yield from orchard.take_firmware("a whole firmware", 7 * _DAY_H)


def longer_slots(trace_file: Path, seed: int = 0) -> Iterator[Result]:
    orchard = _Orchard(trace_file, seed)
    orchard.settle(lacking=set())
    field, site = orchard.field, msgspec.structs.replace(orchard.field.site, slot_s=120)
    orchard.start(lambda name: Wanted(node_settings(site, field.keyring, name)))
    orchard.run_until(lambda: orchard.updates.is_ready, _DAY_H)
    orchard.updates.commit(moment_ms := orchard.updates.earliest_moment_ms(field.unix_ms()))
    orchard.run_until(lambda: field.unix_ms() >= moment_ms, _DAY_H)
    orchard.backend.change_over(site)
    orchard.running.change_over(site)
    yield from orchard.finish("60 s to 120 s slots", _DAY_H, coverage=1)


class _Orchard:
    def __init__(self, trace_file: Path, seed: int) -> None:
        site = load_site(EXAMPLES / "orchard.toml")
        self.backend = InProcess(site)
        self.running = Emulation(
            site, read_trace(trace_file), self.backend, _SKIP_DAYS, _LOSS, seed
        )
        self.field = self.running.field
        # An ESP32-S3's also has the radio's driver, which would have to be downloaded.
        self.image = build_image("pico", {"name": "rylr998"}, None)

    @property
    def updates(self) -> Updates:
        return self.field.bridge.updates

    def settle(self, lacking: set[str]) -> None:
        """With a firmware in which these files are others."""
        old = {p: each + b"old" * (p in lacking) for p, each in self.image.compiled.items()}
        self.field.install(replace(self.image, compiled=old, sources={}))
        self.running.run(_SETTLING_SLOTS)

    def take_firmware(self, name: str, within_h: float) -> Iterator[Result]:
        self.start(lambda _: Wanted(firmware=self.image))
        yield from self.finish(name, within_h, coverage=0.995)

    def start(self, wanted: Callable[[str], Wanted]) -> None:
        self._began_s = self.field.now_s
        motes = {name: wanted(name) for name in self.field.boards}
        update = self.updates.pack(motes, self.field.unix_ms())
        self._estimate = self.updates.estimate(update)
        self.updates.start(update)

    def run_until(self, is_done: Callable[[], bool], within_h: float) -> None:
        while not is_done() and self.field.now_s < self._began_s + 2 * within_h * _HOUR_S:
            self.running.run(1)

    def finish(self, name: str, within_h: float, coverage: float) -> Iterator[Result]:
        self.run_until(lambda: not self.updates.is_busy, within_h)
        hours, estimate = (self.field.now_s - self._began_s) / _HOUR_S, self._estimate
        stages = [state.stage for state in self.updates.states().values()]
        self.running.run(30)
        result = self.running.finish()
        took = f"{hours:.1f} h for {estimate.size_bytes:,} bytes"
        expected = f"{estimate.duration_s / _HOUR_S:.1f} h expected"
        yield Result(f"{name}: hours", took, expected, hours, within_h, less_is_better=True)
        done = stages.count("done")
        yield Result("  motes updated", str(done), str(len(stages)), done / len(stages), 1)
        worst = self.running.score(from_s=self._began_s).coverage
        yield Result("  the worst coverage", f"{worst:.2%}", "", worst, coverage)
        duty = result.max_duty_share
        yield Result("  the worst hour's duty", f"{duty:.0%}", "", duty, 1, less_is_better=True)
