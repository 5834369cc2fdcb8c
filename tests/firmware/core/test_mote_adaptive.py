from network import Network


def test_under_the_adaptive_policy_a_mote_alone_spends_by_its_charge():
    network = Network(milli_rate=500, policy="adaptive", capacity_mj=4_000_000)
    network.power.harvest_uw, network.power.battery_mj = 0, 1_000_000
    network.wire.run(20)
    network.sink.downlinks.add = lambda *_: True
    network.wire.run(80)
    assert network.taken_in(50) == 0
    network.power.battery_mj = 3_800_000
    assert network.taken_in(50) > 100


def test_a_mote_alone_whose_full_battery_hides_the_harvest_spends_until_there_is_room():
    network = Network(milli_rate=500, capacity_mj=4_000_000)
    network.power.harvest_uw, network.power.battery_mj = 0, 3_500_000
    network.wire.run(20)
    network.sink.downlinks.add = lambda *_: True
    network.wire.run(80)
    assert network.taken_in(50) == 0
    network.power.battery_mj = 3_800_000
    assert network.taken_in(50) > 100
    network.power.battery_mj = 2_900_000
    network.wire.run(5)
    assert network.taken_in(50) == 0
