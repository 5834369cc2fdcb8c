"""From a trace to the joules that each node gathers in each slot, before any loss in charging.

Board and battery both hang behind the charger, so in frost, when that is off, neither gets any.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.replay.conditions import feeds_of
from sunmesh.replay.feeds import UnlessFrozen
from sunmesh.site.schema import Site
from sunmesh.traces.trace import Trace

_VALUES_AT_ONCE = 2**16


class Harvest:
    """Worked out a stretch at a time, so that no array is as large as slots × nodes."""

    def __init__(self, site: Site, trace: Trace) -> None:
        self._feeds = feeds_of(site, trace)
        self._slot_s, self._nodes = site.slot_s, len(site.nodes)
        self.slots = math.floor(trace.duration_s / site.slot_s + 1e-9)
        """How many whole slots the trace covers."""

    def joules(self, start: int, stop: int) -> Floats:
        """Slots × nodes."""
        edges_s = np.arange(start, stop + 1, dtype=np.float64) * self._slot_s
        parts = [feed.joules(edges_s) for feed in self._feeds]
        return sum(parts[1:], parts[0]) if parts else np.zeros((stop - start, self._nodes))

    def thawed(self) -> "Harvest":
        """As if it never froze. If it never does, this is the very same object."""
        if not any(isinstance(feed.power, UnlessFrozen) for feed in self._feeds):
            return self
        thawed = copy(self)
        thawed._feeds = [
            replace(feed, power=feed.power.power) if isinstance(feed.power, UnlessFrozen) else feed
            for feed in self._feeds
        ]
        return thawed

    def mean_j(self, slots: int) -> Floats:
        """Each node's mean over the first `slots`."""
        total = np.zeros(self._nodes)
        for feed in self._feeds:
            at_once = max(int(_VALUES_AT_ONCE / feed.width * feed.step_s / self._slot_s), 1)
            for start in range(0, slots, at_once):
                edges_s = np.array([start, min(start + at_once, slots)]) * self._slot_s
                total += feed.joules(edges_s)[0]
        return total / slots
