from network import Network


def check_the_rate(ppm):
    network = Network(ppm=ppm)
    network.wire.run(8)
    assert 79 <= network.taken_in(40) <= 81
    network.sink.milli_rate = 0
    network.wire.run(25)
    assert network.sink.readings == network.taken
    assert abs(network.mote.link.clock.drift_ppm + ppm) < 25


def test_readings_arrive_at_the_allocated_rate_with_a_fast_clock_that_wraps():
    check_the_rate(3500)


def test_readings_arrive_at_the_allocated_rate_with_a_slow_clock_that_wraps():
    check_the_rate(-3500)


def test_seq_never_wraps_and_a_new_boot_takes_over_unaided():
    network = Network()
    network.wire.run(20)
    network.mote.author.seq = 0xFFFE
    network.wire.run(30)
    assert network.mote.author.boot == 2
    assert network.mote.lease.number >= network.sink.plan - 1
    assert network.taken_in(10) >= 19
