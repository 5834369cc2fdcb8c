from checks import raises

from sunmote.mesh.dice import Dice
from sunmote.sensors import Sensor
from sunmote.wire import frames, gateway_payloads, messages, payloads
from sunmote.wire.crypto import Hmac

KEY = Hmac(b"network")
MOTE_KEY = messages.MoteKey(0x0102, b"mote")


def a_frame():
    return frames.sign(KEY, 77, frames.header(frames.UP, True, 513, 2, 40_000, 3, 9) + b"body")


def with_each_bit_flipped(data):
    for bit in range(8 * len(data)):
        changed = bytearray(data)
        changed[bit // 8] ^= 1 << bit % 8
        yield bytes(changed)


def is_accepted(data, slot=77):
    frame = frames.parse(data)
    return frame is not None and frame.is_authentic(KEY, slot)


def test_a_frame_comes_back_as_it_was_made():
    frame = frames.parse(a_frame())
    assert (frame.kind, frame.flag, frame.sender, frame.receiver) == (frames.UP, True, 513, 2)
    assert (frame.phase, frame.rank, frame.number, frame.body) == (40_000, 3, 9, b"body")
    assert is_accepted(a_frame())


def test_a_frame_that_is_altered_cut_or_from_another_slot_is_refused():
    data = a_frame()
    assert not any(map(is_accepted, with_each_bit_flipped(data)))
    assert not any(is_accepted(data[:size]) for size in range(len(data)))
    assert not is_accepted(data, 78)
    assert not is_accepted(data, 77 + 2**16)


def test_readings_are_secret_and_tamper_proof():
    message = MOTE_KEY.seal(messages.READINGS, 0x00010002, b"plain text")
    assert b"plain" not in message
    assert message[7:-4] != MOTE_KEY.seal(messages.READINGS, 0x00020002, b"plain text")[7:-4]
    assert MOTE_KEY.open(message) == b"plain text"
    assert messages.MoteKey(0x0102, b"other").open(message) is None
    assert all(MOTE_KEY.open(each) is None for each in with_each_bit_flipped(message))


def test_a_body_must_be_whole_messages():
    one, other = MOTE_KEY.seal(0, 1, b""), MOTE_KEY.seal(1, 2, b"abc")
    assert messages.split(one + other) == [one, other]
    assert messages.split((one + other)[:-1]) is None
    assert messages.split(one + b"\0") is None


def test_values_keep_their_decimals_and_a_broken_sensor_sends_none():
    reads = (
        lambda: -12.337,
        lambda: 16_000_000,
        lambda: 0,
        lambda: 1 / 0,
        lambda: None,
        lambda: 1e30,
    )
    decimals = (2, 0, 3, 2, 2, 1)
    values = b"".join([Sensor("s", reads[i], decimals[i]).encoded() for i in range(6)])
    payload = payloads.readings_head(2**24 + 5, 6) + values + payloads.varint(300) + values
    expected = [-12.34, 16_000_000, 0, None, None, None]
    assert gateway_payloads.decode_readings(payload) == [(5, expected), (305, expected)]


def test_eight_of_the_largest_values_fit_in_a_message():
    largest = Sensor("s", lambda: -16_777.215, 3).encoded()
    assert len(payloads.readings_head(0, 8) + largest * 8) <= messages.MAX_PAYLOAD_BYTES


def test_a_report_of_a_long_life_still_fits_and_names_a_neighbour():
    report = payloads.Report()
    report.plan, report.uptime_s, report.battery_mv = 2**32 - 1, 10**8, 4200
    report.harvested_mj = report.spent_mj = 10**10
    report.battery_mj, report.upkeep_uw = 10**9, 50_000
    report.neighbors = [(0xFFFE, 255), (1, 0), (2, 1)]
    payload = report.encode()
    back = gateway_payloads.decode_report(payload)
    assert len(payload) <= messages.MAX_PAYLOAD_BYTES
    assert (back.plan, back.harvested_mj, back.battery_mv) == (2**32 - 1, 10**10, 4200)
    assert back.neighbors == report.neighbors == [(0xFFFE, 255), (1, 0)]


def test_an_allocation_may_grow_but_not_shrink():
    plan = payloads.Allocation()
    plan.introduce, plan.sent_slot, plan.slots_left, plan.budget_uj = True, 65_535, 360, 2**34
    plan.milli_rate, plan.window, plan.burst, plan.rank = 10**6, 200, 16, 15
    plan.hops = [(1, 100), (300, 100), (65_534, 55)]
    payload = gateway_payloads.encode_allocation(plan)
    plan.all_are_new = False
    assert payloads.decode_allocation(payload + b"later").__dict__ == plan.__dict__
    assert all(
        raises(ValueError, payloads.decode_allocation, payload[:n]) for n in range(len(payload))
    )


def test_random_bytes_are_refused_or_read_but_never_crash():
    dice, read = Dice(1), 0
    decoders = (
        gateway_payloads.decode_readings,
        gateway_payloads.decode_report,
        payloads.decode_allocation,
        gateway_payloads.decode_sensor_name,
    )
    for _ in range(1500):
        data = bytes(dice.below(256) >> dice.below(8) for _ in range(dice.below(70)))
        assert not is_accepted(b"\x21" + data)
        assert b"".join(messages.split(data) or [data]) == data
        read += sum(not raises(ValueError, decode, data) for decode in decoders)
    assert 1000 < read < 6000
