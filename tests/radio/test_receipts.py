"""The bridge's end of a mote's log, and of what motes from the first release cannot follow."""

from dataclasses import replace

import pytest

from sunmesh.radio.bridge import Bridge
from sunmote.wire import messages, payloads
from sunmote.wire.backlog import encode_backlog
from tests.radio.test_bridge import KEY, KEYRING, NOW_S, SITE, Rig

VALUES = payloads.encode_value(31, 2) + payloads.encode_value(-45, 1)


def floor(rig, seq, span, boot=1):
    """With one further reading."""
    payload = payloads.floor_head(NOW_S, 2, span) + VALUES + payloads.varint(30) + VALUES
    return rig.up(messages.NOTE, seq, payload, boot)


def logged(rig, seq, records, boot=1):
    (payload,), count = encode_backlog(boot, records)
    assert count == len(records)
    return rig.up(messages.BACKLOG, seq, payload, boot)


def receipt_within(rig, slots):
    for slot in range(slots):
        rig.report(5000 + rig.plan, plan=rig.bridge.dispatches["c"].sent.plan)
        if (plan := rig.slot()) and plan.receipt:
            return slot, [(edge >> 16, edge & 0xFFFF) for edge in plan.receipt]
    return None


def test_a_floor_s_reading_comes_once_whichever_copy_is_first(rig):
    live = floor(rig, 3, 4)
    assert [(each["seq"], each["values"]["soil"]) for each in live] == [(48, 0.31), (49, 0.31)]
    again = logged(
        rig, 20, [(1 << 16 | 3, 4, NOW_S, VALUES), (1 << 16 | 9, 6, NOW_S + 600, VALUES)]
    )
    assert [(each["seq"], each["time"]) for each in again] == [(144, "2027-01-15T08:10:00Z")]
    assert [each["seq"] for each in floor(rig, 9, 6)] == [145]


def test_a_log_is_remembered_through_any_number_of_reboots_and_a_restart(rig):
    def send_all(boot):
        for index in range(2):
            rig.up(messages.NOTE, index, payloads.encode_sensor_name(index, 2, "ab"[index]), boot)
        batches = (logged(rig, 9 + n, [(n << 16, 1, 0, VALUES)], boot) for n in range(1, 100))
        return [each for batch in batches for each in batch]

    came = send_all(100)
    assert [each["boot"] for each in came] == list(range(1, 100))
    assert all(each["undated"] and "time" not in each for each in came)
    rig.bridge = Bridge(SITE, KEYRING, rig.bridge.changed_state())
    assert send_all(200) == []


def test_a_reading_whose_sensors_have_no_names_yet_is_left_to_come_again():
    rig = Rig()
    assert [each["seq"] for each in floor(rig, 3, 4)] == [49]
    rig.introduce()
    assert [list(each["values"]) for each in logged(rig, 4, [(1 << 16 | 3, 4, NOW_S, VALUES)])] == [
        ["soil", "air"]
    ]


def test_a_receipt_names_what_came_and_leaves_out_what_did_not(rig):
    for seq, span in (3, 4), (7, 4), (15, 4):
        floor(rig, seq, span)
    slots, edges = receipt_within(rig, 200)
    assert edges == [(1, 0), (1, 8), (1, 12), (1, 16)]
    assert 60 < slots <= 90
    assert receipt_within(rig, 200) is None

    logged(rig, 6000, [(1 << 16 | 7, 4, NOW_S, VALUES)])  # So the receipt was lost.
    assert receipt_within(rig, 10)[1] == [(1, 0), (1, 8)]


def test_no_receipt_goes_while_nothing_can_be_stored(rig):
    floor(rig, 3, 4)
    rig.bridge.is_storing = False
    assert receipt_within(rig, 200) is None
    rig.bridge.is_storing = True
    assert receipt_within(rig, 100)[1] == [(1, 0), (1, 4)]


def test_receipts_go_without_a_controller_and_in_parts_if_they_must():
    rig = Rig()
    rig.introduce()
    for seq in range(24):
        floor(rig, 1000 + 300 * seq, 1)
    told = []
    for slot in range(40):
        for message in rig.bridge.downlinks((NOW_S + 60 * slot) * 1000):
            assert len(message) <= messages.MAX_BYTES
            plan = payloads.decode_allocation(KEY.open(message, 1))
            assert plan.slots_left == 0
            told += plan.receipt[::2]
    assert told == [1 << 16 | 1000 + 300 * seq for seq in range(24)]


def test_a_record_in_two_halves_comes_in_either_order(rig):
    for index in range(8):
        rig.up(messages.NOTE, 200 + index, payloads.encode_sensor_name(index, 8, f"s{index}"))
    for seq, order in (10, (0, 1)), (20, (1, 0)):
        record = 1 << 16 | seq - 1, 1, NOW_S, payloads.encode_value(2**23, 0) * 8
        halves, _ = encode_backlog(1, [record])
        first, second = (rig.up(messages.BACKLOG, seq + at, halves[at]) for at in order)
        assert (first, list(second[0]["values"].values())) == ([], [2**23] * 8)


@pytest.mark.parametrize("record", [(1 << 16 | 3, 5, NOW_S, VALUES), (3, 1, NOW_S, VALUES)])
def test_an_impossible_record_marks_nothing_as_had(rig, record):
    assert logged(rig, 20, [record]) == []
    assert (rig.bridge.dropped["malformed"], receipt_within(rig, 200)) == (1, None)


def test_doors_are_spared_only_while_no_mote_has_the_first_release(rig):
    def is_told(**changes):
        nodes = KEYRING.nodes | {"a": replace(KEYRING.nodes["a"], **changes)}
        rig.bridge.use_keys(replace(KEYRING, nodes=nodes), {})
        return rig.slot().all_are_new

    assert not is_told(flashes=1)
    assert is_told(flashes=2, edition=1, generation=5)

    report = payloads.Report()
    report.edition = 0
    old = messages.MoteKey(KEYRING.nodes["b"].address, b"b")
    rig.bridge.take_uplink(old.seal(messages.REPORT, 1 << 16, report.encode()), rig.now_s * 1000)
    assert not rig.slot().all_are_new
