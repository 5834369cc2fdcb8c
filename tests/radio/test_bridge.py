import json
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunmesh.mqtt.messages import Message
from sunmesh.radio.bridge import Bridge
from sunmesh.radio.keyring import Identity, Keyring
from sunmote.wire import messages, payloads
from tests.samples import diamond_text, site_from

SITE = site_from(diamond_text(tables='[radio]\nmodem = "sx1262"\nregion = "eu868"'))
KEYRING = Keyring(b"n", {name: Identity(n, name.encode()) for n, name in enumerate(SITE.nodes)})
KEY = messages.MoteKey(3, b"c")
NOW_S = 1_800_000_000


class Rig:
    def __init__(self):
        self.bridge, self.now_s, self.plan = Bridge(SITE, KEYRING, {}), NOW_S, 0

    def up(self, kind, seq, payload, boot=1):
        published = self.bridge.take_uplink(
            KEY.seal(kind, boot << 16 | seq, payload), self.now_s * 1000
        )
        return published and [json.loads(message.payload) for message in published]

    def readings(self, seq, boot=1):
        values = payloads.encode_value(31, 2) + payloads.encode_value(None, 0)
        payload = payloads.readings_head(NOW_S - 90, 2) + values + payloads.varint(30) + values
        return self.up(messages.READINGS, seq, payload, boot)

    def report(self, seq, boot=1, plan=0, neighbors=()):
        report = payloads.Report()
        report.time_s, report.plan, report.neighbors = self.now_s, plan, list(neighbors)
        report.harvested_mj, report.upkeep_uw = 1500, 3000
        return self.up(messages.REPORT, seq, report.encode(), boot)

    def introduce(self):
        for index, name in enumerate(("soil", "air")):
            self.up(messages.NOTE, 100 + index, payloads.encode_sensor_name(index, 2, name))

    def slot(self, rate=2.0, boot=1, **changes):
        """Publish a new plan, and return what goes on the air."""
        self.now_s, self.plan = self.now_s + 60, self.plan + 1
        allocation = {
            "plan": self.plan,
            "issued_at": datetime.fromtimestamp(self.now_s, UTC).isoformat(),
            "slot_s": 60,
            "valid_s": 6000,
            "budget_j": 0.5,
            "rates": {"any": rate},
            "routes": {"any": {"a": 1}},
            "window": {"cell": 40, "frames": 3},
            "load": rate,
            "spend_j": 0.4,
        }
        payload = json.dumps(allocation | changes).encode()
        self.bridge.take_published(Message("sunmesh/test/nodes/c/allocation", payload))
        sent = self.bridge.downlinks(self.now_s * 1000)
        return payloads.decode_allocation(KEY.open(sent[0], boot)) if sent else None

    def slots_until_sent(self, **changes):
        return next(slot for slot in range(1, 999) if self.slot(**changes))


def test_an_allocation_from_before_a_change_of_slot_is_not_sent():
    rig = Rig()
    rig.report(1)
    assert rig.slot(slot_s=120) is None
    assert rig.slot()


def test_a_message_becomes_one_reading_for_each_moment(rig):
    values = {"soil": 0.31, "air": None}
    assert rig.readings(7) == [
        {"boot": 1, "seq": 112, "time": "2027-01-15T07:58:30Z", "values": values},
        {"boot": 1, "seq": 113, "time": "2027-01-15T07:59:00Z", "values": values},
    ]


def test_values_whose_names_never_came_are_still_delivered():
    assert Rig().readings(0)[0]["values"] == {"sensor_0": 0.31, "sensor_1": None}


def test_reports_tell_of_neighbours_in_turn_and_old_ones_are_forgotten(rig):
    rig.report(1, neighbors=[(1, 255), (999, 1)])
    (telemetry,) = rig.report(2, neighbors=[(2, 51)])
    assert (telemetry["harvested_j"], telemetry["upkeep_j"]) == (1.5, 0.18)
    assert telemetry["neighbors"] == {"a": 1, "b": 0.2}
    for seq in range(3, 30):
        (telemetry,) = rig.report(seq, neighbors=[(2, 51)])
    assert telemetry["neighbors"] == {"b": 0.2}


def test_replays_are_refused_across_reboots_of_both_sides(rig):
    assert rig.readings(5)
    assert rig.readings(3, boot=2)  # The first frames after the reboot were lost.
    rig.bridge = Bridge(SITE, KEYRING, rig.bridge.changed_state())
    assert (rig.readings(5), rig.readings(3, boot=2)) == (None, None)
    assert rig.readings(4)[0]["values"].keys() == {"soil", "air"}  # A straggler is no replay.
    for boot in range(3, 9):
        assert rig.readings(0, boot)
    assert rig.readings(5) is None


def test_a_flashed_mote_starts_its_counters_anew_and_its_boot_keeps_growing(rig):
    rig.readings(5, boot=9)
    flashed = Keyring(b"n", KEYRING.nodes | {"c": Identity(3, b"c", generation=1)})
    rig.bridge = Bridge(SITE, flashed, rig.bridge.changed_state())
    assert rig.readings(5)[0]["boot"] == 2**16 + 1


def test_a_second_bridge_learns_the_sensors_names_and_leaves_others_motes_alone():
    first, second = Rig(), Rig()
    note = KEY.seal(messages.NOTE, 1 << 16, payloads.encode_sensor_name(0, 1, "soil"))
    second.bridge.take_published(*first.bridge.take_uplink(note, NOW_S * 1000))
    assert second.slot() is None
    assert second.readings(1)[0]["values"] == {"soil": 0.31, "sensor_1": None}
    assert second.slot()


def test_a_bridge_tells_which_plan_was_sent_and_which_is_running(rig):
    def told():
        return [json.loads(message.payload) for message in rig.bridge.deliveries("gw")]

    assert told() == [{"bridge": "gw", "plan": 1, "sent": 1, "running": None}]
    rig.slot()
    assert told() == []
    rig.report(1, plan=1)
    assert told() == [{"bridge": "gw", "plan": 2, "sent": 1, "running": 1}]


def test_the_record_stays_small_whatever_is_lost(rig):
    for seq in range(200, 30_000, 7):
        assert rig.readings(seq)
    assert rig.readings(207) is None
    assert len(rig.bridge.changed_state()["air/3/0"]) < 5000


@given(st.binary(min_size=11, max_size=50))
def test_forged_messages_change_nothing(forged):
    bridge = Bridge(SITE, KEYRING, {})
    assert bridge.take_uplink(forged[:1] + b"\0\3" + forged[3:], NOW_S * 1000) is None
    assert bridge.changed_state() == {}


@given(st.integers(0, 2), st.binary(max_size=39))
def test_whatever_a_mote_seals_the_bridge_lives_on(kind, payload):
    rig = Rig()
    assert rig.up(kind, 0, payload) is not None
    assert rig.readings(1)


def test_an_allocation_carries_its_best_hops_and_the_time_that_is_left(rig):
    shares = {"a": 0.2, "gw": 0.78, "b": 0.02}
    old = datetime.fromtimestamp(rig.now_s - 600, UTC).isoformat()
    sent = rig.slot(window={"cell": 9, "frames": 4}, routes={"any": shares}, issued_at=old, load=9)
    assert (sent.window, sent.burst, sent.milli_rate, sent.budget_uj) == (9, 4, 2000, 500_000)
    assert (sent.hops, sent.slots_left) == ([(0, 203), (1, 52)], 89)
    assert rig.slot(window={"cell": 8, "frames": 4}, routes={"any": shares}).hops == [(0, 255)]


def test_an_old_retained_allocation_renews_nothing():
    rig = Rig()
    rig.report(0)
    assert rig.slot(issued_at="2020-01-01T00:00:00Z") is None


def test_a_mote_is_asked_for_its_sensors_names_until_they_have_come():
    rig = Rig()
    rig.report(0)
    assert rig.slot().introduce
    rig.introduce()
    assert not rig.slot().introduce
    rig.report(0, boot=2)
    assert rig.slot(boot=2).introduce


@pytest.mark.parametrize(
    ("changes", "slots"),
    [
        ({"rate": 30}, 1),
        ({"rate": 2.5}, 40),
        ({"routes": {"any": {"b": 1}}}, 40),
        ({"spend_j": 0.7}, 2),
    ],
    ids=str,
)
def test_a_change_goes_on_air_once_it_has_cost_more_than_sending_it(rig, changes, slots):
    assert rig.slots_until_sent(**changes) == slots


def test_a_flicker_is_never_sent_but_the_lease_is_renewed(rig):
    assert rig.slot(rate=9) is None
    assert rig.slots_until_sent(budget_j=3.0) == 80


def test_an_allocation_that_was_lost_is_sent_again(rig):
    rig.report(1)
    assert rig.slot() is None  # That report may have crossed it.
    rig.now_s += 600
    rig.report(2)
    assert rig.slot()


def test_a_message_that_cannot_be_decoded_is_told_with_the_next_report():
    rig = Rig()
    rig.up(messages.REPORT, 0, b"\0")
    assert ["could not be decoded" in fault for fault in rig.report(1)[0]["faults"]] == [True]
    assert "faults" not in rig.report(2)[0]


@pytest.mark.parametrize(("gauge", "told"), [("voltage", set()), ("max17048", {"battery_j"})])
def test_what_a_mote_without_a_harvest_sensor_only_estimates_is_left_out(gauge, told):
    node = f'c = {{ harvest_sensor = "none", gauge = "{gauge}", capacity_j = 8000 }}'
    text = diamond_text(tables='[radio]\nmodem = "sx1262"\nregion = "eu868"')
    rig = Rig()
    rig.bridge = Bridge(site_from(text.replace("c = {}", node)), KEYRING, {})
    figures = {"battery_j", "battery_mv", "harvested_j", "spent_j"}
    assert figures.intersection(rig.report(0)[0]) == {"battery_mv", "spent_j", *told}
