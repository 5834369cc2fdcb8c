"""What plans and replays expect of a mote's upkeep, against what its firmware spends."""

import pytest

from sunmesh.planning.networks.radio_costs import expected_upkeep_j
from tests.emulation.fields import emulation, small_site

FORK = [("gw", "a"), ("a", "b"), ("a", "c")]
RADIOS = ['modem = "sx1262"', 'modem = "rylr998"', 'modem = "xbee3"\nregion = "ism2400"']


def expected_mw(field, is_dozing):
    upkeep_j = expected_upkeep_j(field.site, field.radio, is_dozing)
    return 1000 * (upkeep_j / field.site.slot_s - field.radio.sleep_w)


@pytest.mark.parametrize("radio", RADIOS)
def test_a_relay_with_two_children_spends_what_is_expected(radio):
    running = emulation(small_site(FORK, radio))
    running.run(500)
    field = running.field
    own_mw = field.boards["a"].mote.energy.upkeep_uw / 1000 - 1000 * field.radio.sleep_w
    assert expected_mw(field, is_dozing=False) == pytest.approx(own_mw, rel=0.25)


@pytest.mark.parametrize("radio", RADIOS)
def test_so_it_does_in_a_doze(radio):
    charge = "initial_j = 1400\nmax_interval_s = 1800"
    running = emulation("dark_days = 30\n" + small_site(FORK, radio, charge), sun=0)
    running.run(300)
    field, relay = running.field, running.field.boards["a"]
    before_j = relay.spent_j - relay.readings * field.radio.sense_j
    running.run(1000)
    assert relay.mote.link.is_dozing
    spent_j = relay.spent_j - relay.readings * field.radio.sense_j - before_j
    spent_mw = spent_j / 60 - 1000 * field.radio.sleep_w
    assert expected_mw(field, is_dozing=True) == pytest.approx(spent_mw, rel=0.25)
