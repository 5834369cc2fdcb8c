"""The charger in front of a battery, and the meter of what a mote's joules went on."""

from dataclasses import astuple, replace
from datetime import datetime

import numpy as np
import pytest

from sunmesh.emulation.conditions import Conditions, Outage
from sunmesh.emulation.emulate import Emulation, InProcess
from sunmesh.traces.trace import Trace
from sunmote.wire import messages
from tests.emulation.fields import emulation, small_site
from tests.samples import site_from

LINE = [("gw", "a"), ("a", "b")]


def test_far_from_full_the_charger_takes_all_that_is_offered():
    running = emulation(small_site(LINE))
    running.run(60)
    mote = running.finish().nodes["b"]
    assert mote.taken_j == mote.harvested_j == pytest.approx(250 * 3e-4 * 0.18 * 3600)


def test_behind_a_full_battery_the_sensor_shows_only_what_the_mote_uses():
    ceiling = "initial_j = 2900\nmin_interval_s = 600"
    running = emulation(small_site(LINE, defaults=ceiling), sun=1000)
    board = running.field.boards["b"]
    running.run(20)
    assert board.taken_w == board.harvest_w
    running.run(160)

    def counters():
        board.meter()
        shown_j = board.mote.energy.harvested_uj / 1e6
        return np.array([board.harvested_j, board.taken_j, board.spent_j, shown_j])

    before = counters()
    running.run(240)
    offered_j, taken_j, spent_j, shown_j = counters() - before
    assert offered_j == pytest.approx(1000 * 3e-4 * 0.18 * 240 * 60)
    assert taken_j == pytest.approx(spent_j, rel=0.03)
    assert shown_j == pytest.approx(taken_j, rel=0.01)
    assert taken_j < offered_j / 5
    assert 2990 < board.battery_j == pytest.approx(2900 + board.taken_j - board.spent_j)


def test_in_frost_a_mote_lives_on_its_battery_alone():
    site = site_from(small_site(LINE).replace("b = {}", "b = { min_charge_c = 0 }"))
    sun = Trace("test", 2, datetime(2026, 1, 1), 3600, np.full(2, 250.0), None)
    trace = replace(sun, temperature_c=np.array([-1.0, 1.0]))
    running = Emulation(site, trace, InProcess(site), 0, 0.1, seed=0)
    a, b = running.field.boards.values()
    running.run(60)
    assert a.mote.energy.harvested_uj > b.mote.energy.harvested_uj == 0
    assert b.battery_j == pytest.approx(2000 - b.spent_j)
    running.run(1)
    assert b.taken_w == pytest.approx(250 * 3e-4 * 0.18)


def test_the_purposes_add_up_and_follow_what_each_mote_does():
    cut_off = Conditions(outages=(Outage("c"),))
    running = emulation(small_site([*LINE, ("gw", "c")]), conditions=cut_off)
    running.run(180)
    nodes = running.finish().nodes
    for mote in nodes.values():
        assert sum(astuple(mote.spent_on_j)) == pytest.approx(mote.spent_j)
        assert min(astuple(mote.spent_on_j)) >= 0
        assert mote.spent_on_j.sleep == pytest.approx(running.field.radio.sleep_w * 180 * 60)
        assert mote.spent_on_j.sensing == pytest.approx(0.1 * mote.readings_taken)
    relay, leaf, lost = (nodes[name] for name in "abc")
    assert relay.spent_on_j.data > 1.5 * leaf.spent_on_j.data > 0 == lost.spent_on_j.data
    assert lost.spent_on_j.idle_listening > 10 * lost.spent_on_j.control
    radio = running.field.radio  # One that never sends has its radio on only to listen.
    listening_s = lost.radio_on_share * 180 * 60
    assert listening_s * radio.listen_w == pytest.approx(lost.spent_on_j.idle_listening, rel=0.02)


def test_a_floors_readings_are_data_though_they_travel_as_notes():
    floor_only = "initial_j = 2000\nmax_interval_s = 600\nmin_interval_s = 600"
    running, kinds = emulation(small_site(LINE, defaults=floor_only)), set()
    meter = running.field.air_meter
    arrived = meter.arrived
    meter.arrived = lambda message, sink: (kinds.add(message[0] >> 6), arrived(message, sink))
    running.run(120)
    result = running.finish()
    assert messages.READINGS not in kinds
    assert result.max_hops == 2
    assert result.nodes["b"].spent_on_j.data > 0
    assert result.control_airtime_share < 0.95
