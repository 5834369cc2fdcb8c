from network import Network


def test_whatever_the_plan_says_no_more_than_the_budget_is_spent():
    network = Network(milli_rate=500_000)
    network.wire.run(60)
    before = network.mote.energy.spent_uj
    assert network.taken_in(100) > 1000
    assert abs(network.mote.energy.spent_uj - before - 100 * 600_000) < 1_500_000


def test_nothing_of_the_reserve_goes_on_readings_yet_the_mote_stays_in_touch():
    network = Network()
    network.wire.run(20)
    network.power.battery_mj = 100_000
    network.wire.run(1)
    delivered, plans = network.sink.readings, network.sink.plan
    assert network.taken_in(30) == 0
    assert network.sink.readings == delivered
    assert network.sink.plan >= plans + 3


def test_when_its_lease_runs_out_a_mote_spends_its_own_mean_harvest():
    network = Network(milli_rate=500)
    network.power.harvest_uw = 5000
    network.wire.run(20)
    network.sink.downlinks.add = lambda *_: True
    network.wire.run(80)
    before = network.mote.energy.spent_uj
    assert network.taken_in(100) > 250
    assert 0.9 < (network.mote.energy.spent_uj - before) / (100 * 60 * 5000) < 1.03


def test_a_flat_mote_touches_neither_radio_nor_flash_until_the_start_threshold():
    network = Network()
    for battery_mv in (3100, 3200, 3299):
        network.power.battery_mv = battery_mv
        network.wire.run(10)
    assert (network.mote.link.spent_uj, network.flash.files) == (0, {})

    for battery_mv, is_on in (
        (3300, True),
        (3150, True),
        (3149, False),
        (3299, False),
        (3300, True),
    ):
        network.power.battery_mv = battery_mv
        network.wire.run(2)
        before = network.node.sent_ms
        network.wire.run(12)
        assert (network.node.sent_ms > before) == is_on
