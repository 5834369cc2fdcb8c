import pytest

from tests.modems.ether import Ether, Tuning


class Radio:
    def __init__(self, ether, carrier=1, coding=1):
        self.heard, self.awake, self._tuning = [], True, Tuning(carrier, coding)
        ether.add(self)

    def tuning(self):
        return self._tuning

    def listening(self):
        return self.awake

    def hear(self, frame):
        self.heard.append(frame)
        return True

    def unplug(self):
        pass


def play(ether, *events):
    """Runs (second, action) pairs that lie in the past, so that they take no real time."""
    for at_s, action in events:
        ether.loop.at(ether.loop.now_s - 100 + at_s, action)
    with ether:
        ether.loop.call(lambda: None)


def star(**third):
    ether = Ether()
    hub, one, other = Radio(ether), Radio(ether), Radio(ether, **third)
    ether.join(hub, one)
    ether.join(hub, other)
    return ether, hub, one, other


def sends(ether, radio, frame):
    return lambda: ether.transmit(radio, frame, 2, lambda taken: None)


def test_only_joined_radios_hear_a_frame():
    ether, hub, one, other = star()
    play(ether, (0, sends(ether, one, "a")))
    assert (hub.heard, one.heard, other.heard) == (["a"], [], [])


@pytest.mark.parametrize(
    ("start_s", "third", "heard"),
    [(1, {}, []), (3, {}, ["a", "b"]), (1, {"carrier": 2}, ["a"]), (1, {"coding": 2}, [])],
)
def test_frames_that_overlap_on_one_carrier_are_both_lost(start_s, third, heard):
    ether, hub, one, other = star(**third)
    play(ether, (0, sends(ether, one, "a")), (start_s, sends(ether, other, "b")))
    assert hub.heard == heard


def test_a_radio_does_not_hear_while_it_sends():
    ether, hub, one, other = star()
    play(ether, (0, sends(ether, one, "a")), (1, sends(ether, hub, "b")))
    assert (hub.heard, one.heard, other.heard) == ([], [], ["b"])


def test_a_radio_that_wakes_during_a_frame_misses_it():
    ether, hub, one, _ = star()
    hub.awake = False
    wake = (1, lambda: setattr(hub, "awake", True))
    play(ether, (0, sends(ether, one, "a")), wake, (3, sends(ether, one, "b")))
    assert hub.heard == ["b"]


def test_a_frame_whose_sender_loses_power_does_not_arrive():
    ether, hub, one, _ = star()
    cut = (1, lambda: ether.cut_off(one))
    play(ether, (0, sends(ether, one, "a")), cut, (3, sends(ether, one, "b")))
    assert hub.heard == ["b"]


def test_an_emulator_that_raises_fails_the_ether_on_exit():
    with pytest.raises(ZeroDivisionError):
        play(Ether(), (0, lambda: 1 / 0))
