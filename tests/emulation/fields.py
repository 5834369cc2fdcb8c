"""Emulated sites under made-up, steady sun."""

from datetime import UTC, datetime

import numpy as np

from sunmesh.emulation.conditions import FAIR
from sunmesh.emulation.emulate import Emulation, InProcess
from sunmesh.traces.trace import Trace
from tests.samples import EXAMPLES, site_from

ORCHARD = (EXAMPLES / "orchard.toml").read_text()


def without_floors(text):
    return text.replace("max_interval_s", "# max_interval_s")


def small_site(links, radio="", defaults="", slot_s=60):
    names = sorted({name for link in links for name in link})
    nodes = "\n".join(
        f"{n} = {{ mains = true, sink = true }}" if "gw" in n else f"{n} = {{}}" for n in names
    )
    return f"""
        name = "small"
        slot_s = {slot_s}
        links = {[list(link) for link in links]}
        [radio]
        {radio or 'modem = "sx1262"'}
        {"" if "region" in radio else 'region = "eu868"'}
        sense_j = 0.1
        report_slots = 15
        [defaults]
        capacity_j = 3000
        {defaults or "initial_j = 2000"}
        panel_cm2 = 3
        [nodes]
        {nodes}
    """


def steady_sun(sun):
    hours = np.resize(np.array(sun, float), 24 * 4)
    return Trace("test", len(hours), datetime(2026, 6, 1, tzinfo=UTC), 3600, hours, None)


def emulation(text, seed=0, loss=0.1, sun=250.0, conditions=FAIR, has_turns=True):
    site = site_from(text)
    return Emulation(site, steady_sun(sun), InProcess(site), 0, loss, seed, conditions, has_turns)


def slots_until(running, done, most):
    for slot in range(most + 1):
        if done():
            return slot
        running.run(1)
    raise AssertionError(f"not within {most} slots")


def deliver_again(running, names, most):
    """How many slots pass until each of these motes has had another reading delivered."""
    field = running.field
    since, tallies = field.slot, [field.readings.tallies[name] for name in names]
    return slots_until(
        running, lambda: all((t.last_delivery_slot or 0) > since for t in tallies), most
    )
