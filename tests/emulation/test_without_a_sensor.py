"""The real firmware, flashed with `harvest_sensor = "none"`."""

import pytest

from tests.emulation.fields import emulation, small_site

DAY = [0] * 6 + [200, 400, 600, 700, 800, 800, 800, 800, 700, 600, 400, 200] + [0] * 6


@pytest.mark.slow
def test_a_mote_and_its_relay_take_readings_and_their_harvest_is_found():
    defaults = 'initial_j = 5000\nharvest_sensor = "none"'
    text = small_site([("gw", "a"), ("a", "b")], defaults=defaults, slot_s=120)
    running = emulation(text.replace("capacity_j = 3000", "capacity_j = 10000"), sun=DAY)
    running.run(2 * 720)
    offered_w = sum(DAY) / 24 * 3e-4 * 0.18
    for name in "ab":
        mote = running.field.backend.controller.roster.motes[name]
        assert (mote.latest.harvest_estimated, mote.faults.counts) == (True, {})
        assert mote.mean_w == pytest.approx(offered_w, rel=0.15)
        assert running.field.readings.tallies[name].delivered > 1000
