"""The emulator itself: figures that rest on it are only as good as its physics."""

import random

import pytest

from sunmesh.emulation.air import Air
from sunmesh.emulation.meters import AirMeter
from sunmesh.emulation.station import Reach, Station
from sunmote.mac.link import LISTEN, SEND, SLEEP
from sunmote.wire import frames, messages


def heard_by_b(*scripts, loss=0.0, jams=True):
    """b runs the first script. a, in its range, and c, which only interferes, run the others."""
    air, heard = Air([0.1] * 65, random.Random(0)), []
    b, a, c = (Station(air, name) for name in "bac")
    a.reaches, a.jams, c.jams = [Reach(b, loss, 7)], {b}, {b} if jams else set()

    def steps(script, results):
        for command in script:
            results.append((yield command))
        yield SLEEP, 10**9, None

    for station, script in zip((b, a, c), scripts, strict=False):
        station.start(steps(script, heard if station is b else []))
    air.run_until(10**6)
    return [each for each in heard if each], b


def test_a_frame_that_begins_while_the_receiver_listens_is_heard_and_metered():
    heard, b = heard_by_b([(LISTEN, 490, 20)], [(SEND, 500, b"x")])
    assert heard == [(b"x", 7)]
    assert 110 <= b.listened_ms <= 112


@pytest.mark.parametrize(
    "script", [[(LISTEN, 400, 99)], [(LISTEN, 510, 500)], [(SEND, 450, b"y"), (LISTEN, 0, 500)]]
)
def test_a_receiver_that_is_asleep_late_or_sending_hears_nothing(script):
    assert heard_by_b(script, [(SEND, 500, b"x")])[0] == []


@pytest.mark.parametrize(
    ("at_ms", "jams", "count"), [(420, True, 0), (590, True, 0), (610, True, 1), (500, False, 1)]
)
def test_an_overlap_from_within_interference_range_destroys_a_frame(at_ms, jams, count):
    heard, _ = heard_by_b([(LISTEN, 0, 900)], [(SEND, 500, b"x")], [(SEND, at_ms, b"z")], jams=jams)
    assert len(heard) == count


def test_frames_are_lost_at_the_given_rate():
    heard, _ = heard_by_b([(LISTEN, 0, 999)] * 2000, [(SEND, 100, b"x")] * 2000, loss=0.1)
    assert 1760 < len(heard) < 1840


def test_the_worst_hour_and_the_control_share_are_measured_from_the_frames():
    air, meter = (
        Air([], random.Random(0)),
        AirMeter({}, lambda message: messages.kind_of(message) == 0),
    )
    readings, report = bytes([30]) + bytes(29), bytes([0x40 | 15]) + bytes(14)
    for minute, kind, sender, body in (
        (0, frames.BEACON, 1, bytes(5)),
        (50, frames.UP, 1, readings + report),
        (50, frames.REPLY, 2, bytes(3)),
        (70, frames.UP, 1, b""),
        (100, frames.BEACON, 1, bytes(5)),
    ):
        air.now_ms = minute * 60_000
        frame = frames.header(kind, False, sender, 3 - sender, 0, 1, 0) + body + bytes(4)
        meter.observe(Station(air, str(sender)), frame, 90)
    assert meter.worst_hour_ms == {"1": 270, "2": 90}
    assert meter.control_ms == pytest.approx(270 + 30 + 90 * (1 - 2 / 3 * 13 / 15))
