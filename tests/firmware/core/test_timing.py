from sunmote.mac.latency import Latencies
from sunmote.mac.link import LISTEN, SEND, SLEEP
from sunmote.runner import COLLECT_AFTER_COMMANDS, Runner


def test_a_link_s_latency_is_half_its_round_trip_and_one_hold_up_hardly_moves_it():
    latencies = Latencies(10, 4)
    latencies.learn(1, 60)
    assert (latencies.of(1), latencies.of(2), latencies.early_ms) == (30, 30, 25)
    assert latencies.learn(1, 60 + 18)
    assert latencies.of(1) == 31
    assert not latencies.learn(1, 60)
    assert latencies.of(1) == 30


def test_it_takes_two_late_replies_that_agree_to_show_a_slower_modem():
    latencies = Latencies(10, 4)
    for round_trip_ms in (20, 98, 83, 20, 83):
        latencies.learn(1, round_trip_ms)
        assert latencies.of(1) == 10
    assert (latencies.learn(1, 84), latencies.of(1)) == (False, 42)
    assert (latencies.learn(1, 20), latencies.of(1)) == (False, 10)


def test_one_late_answer_of_its_own_is_forgotten_by_a_mote_that_seldom_answers():
    latencies = Latencies(10, 4)
    latencies.answered(50)
    assert latencies.early_ms == 50
    for _ in range(50):
        latencies.learn(1, 10)
    assert latencies.early_ms == 0


def test_a_first_guess_has_the_node_s_own_delay_and_is_tried_again_after_misses():
    latencies = Latencies(10, 4)
    latencies.own_ms = 24
    assert (latencies.of(1), latencies.strangers_late_ms()) == (22, 0)
    latencies.learn(1, 100)
    assert [latencies.of(1, misses) for misses in range(4)] == [50, 50, 22, 50]
    assert latencies.strangers_late_ms() == 80


def test_only_so_many_links_are_remembered():
    latencies = Latencies(10, 4)
    for address in range(9):
        latencies.learn(address, 20)
    assert (sum(latencies.knows(address) for address in range(9)), latencies.knows(8)) == (4, True)


class SlowRadio:
    now, wake_ms = 0, 10

    def __init__(self):
        self.sent_at, self.collected_at = [], []

    def ticks_ms(self):
        return self.now

    def sleep_ms(self, duration_ms):
        self.now += duration_ms

    def wake(self):
        self.now += 35

    def send(self, frame):
        self.sent_at.append(self.now)

    def listen(self, duration_ms):
        self.now += duration_ms

    def collect(self):
        self.collected_at.append(self.now)
        self.now += 18

    def sleep(self):
        pass

    reset = sleep

    def run(self, commands):
        Runner(self, self, self.collect).run(command for command in commands)


def test_a_radio_that_wakes_slowly_is_late_only_once():
    radio = SlowRadio()
    radio.run([(SEND, 1000, b"x")] * 4)
    assert radio.sent_at == [1000, 2025, 3025, 4025]


def test_garbage_waits_for_a_pause_and_then_delays_nothing():
    radio, burst = SlowRadio(), [(LISTEN, 10, 90)] * 2 * COLLECT_AFTER_COMMANDS
    radio.run([(SLEEP, 100, None)] + burst + [(SEND, 20, b"x"), (SLEEP, 100, None)])
    end_ms = 100 + 200 * COLLECT_AFTER_COMMANDS + 20
    assert (radio.collected_at, radio.sent_at, radio.now) == ([0, end_ms], [end_ms], end_ms + 100)
