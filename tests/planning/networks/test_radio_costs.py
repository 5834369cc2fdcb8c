import numpy as np
import pytest

from sunmesh.planning.networks.radio_costs import radio_network
from sunmesh.planning.routing.cvxpy_router import CvxpyRouter
from sunmesh.site.radio_profile import radio_profile
from tests.samples import diamond_text, site_from

LINKS = [("gw", "a"), ("gw", "b"), ("a", "c"), ("b", "c")]
RADIO = '[radio]\nmodem = "sx1262"\nregion = "eu868"\nsense_j = 0.05\n'


def route(spare_j, keys="", qualities=None, slot_s=60):
    site = site_from(diamond_text(slot_s, tables=RADIO + keys))
    radio = radio_profile(site)
    network = radio_network(site, radio, dict.fromkeys(LINKS, 1.0) | (qualities or {}))
    limits = network.limits(network.upkeep_j + np.array([0, *spare_j]))
    return radio, network, CvxpyRouter().route(network.program, limits)


def test_a_leaf_pays_for_sensing_sending_and_retries():
    radio, network, routing = route([1, -5, -5], qualities={("gw", "a"): 0.8})
    assert radio.readings_per_frame == 5
    assert radio.sender_j == pytest.approx(0.118 * 0.3623 + 0.0543 * 0.094, rel=1e-2)
    assert routing.rates == pytest.approx([1 / (0.05 + radio.sender_j / 5 / 0.64), 0, 0], rel=1e-4)
    assert network.spending_j(routing)[1] == pytest.approx(network.upkeep_j[1] + 1, rel=1e-4)


def test_a_relay_pays_for_receiving_too():
    radio, _, routing = route([0.05, -5, 9], '[[flows]]\nsource = "c"')
    assert routing.rates == pytest.approx(
        [0.05 * 5 / (radio.sender_j + radio.receiver_j)], rel=1e-4
    )


def test_with_energy_to_spare_the_duty_cycle_limits():
    radio, network, routing = route([99, -5, -5], "frequency_mhz = 868.1")
    _, frames = network.per_sender(routing)
    assert frames[1] * radio.frame_s == pytest.approx(0.7 * 0.01 * 60, rel=1e-4)


def test_in_a_short_slot_the_shared_air_limits():
    radio, network, routing = route([99, 99, 99], slot_s=8)
    _, frames = network.per_sender(routing)
    assert 1.5 * frames.sum() + 3 * 5 == pytest.approx(0.75 * radio.timetable.cells, rel=1e-4)


def test_the_better_link_is_taken():
    _, network, routing = route([9, 9, 0.3], qualities={("a", "c"): 0.6})
    assert network.numbering.routes(routing)["c"] == {"any": {"b": 1}}
