import json
import math
from base64 import b64decode
from datetime import datetime

import pytest
from msgspec.structs import replace

from sunmesh.errors import SiteError
from sunmesh.mqtt.messages import Message, MessageError
from sunmesh.radio.leaves.chirpstack import ChirpStackTranslator
from sunmesh.radio.leaves.leaf import Translation
from sunmesh.radio.leaves.zigbee2mqtt import Zigbee2MqttTranslator
from sunmesh.site.schema import Node
from tests.radio.leaves.networks import (
    EUI,
    LORAWAN,
    START,
    ZIGBEE,
    allocation,
    at,
    lorawan_report,
    message,
    site_with,
    unpacked,
    zigbee_report,
)
from tests.samples import telemetry


class Bench:
    def __init__(self):
        self.translator, self.seq = self.kind(site_with()), 0
        (self.leaf,) = self.translator.leaves

    def tell(self, kind, payload):
        self.leaf.from_controller(message(f"sunmesh/test/nodes/{self.leaf.node}/{kind}", payload))

    def plan(self, seconds, plan=1, **keys):
        self.tell("allocation", allocation(at(seconds).wall, plan, **keys))

    def hear(self, payload, seconds=0, retained=False):
        return self.translator.translate(message(self.topic, payload, retained), at(seconds))

    def report(self, seconds=0, **values):
        self.seq += 1
        return self.hear(self.payload(at(seconds).wall, seq=self.seq, **values), seconds)

    def lease_at(self, seconds, **values):
        downlink = self.report(seconds, **values).downlink
        return downlink and self.deliver(json.loads(downlink.payload))


class Zigbee(Bench):
    kind, topic, payload, transit_s = Zigbee2MqttTranslator, ZIGBEE, staticmethod(zigbee_report), 0

    def deliver(self, command):
        return command["lease"]


class Lorawan(Bench):
    kind, topic, transit_s = ChirpStackTranslator, f"{LORAWAN}/event/up", 15
    payload = staticmethod(lorawan_report)

    def deliver(self, command):
        sent = message(f"{LORAWAN}/event/txack", {"queueItemId": command["id"]})
        self.translator.translate(sent, at(0))
        return unpacked(b64decode(command["data"]))


@pytest.fixture(params=[Zigbee, Lorawan])
def bench(request):
    return request.param()


def reports(translation):
    return {m.topic.rpartition("/")[2]: json.loads(m.payload) for m in translation.reports}


def test_a_report_becomes_telemetry_and_readings_without_housekeeping(bench):
    translation = bench.report(battery_mv=3700, soil=0.31, door=True, failed=None, raw=[1])
    stamp = {"boot": 1, "seq": 1, "time": "2026-06-01T12:00:00Z"}
    assert reports(translation) == {
        "telemetry": telemetry(battery_mv=3700) | stamp,
        "readings": stamp | {"values": {"soil": 0.31, "door": True, "failed": None}},
    }
    assert translation.reports[0].topic == f"sunmesh/test/nodes/{bench.leaf.node}/telemetry"


def test_retained_and_repeated_reports_are_ignored(bench):
    payload = bench.payload(START)
    assert bench.hear(payload, retained=True) == Translation()
    assert list(reports(bench.hear(payload))) == ["telemetry"]
    assert bench.hear(payload) == Translation()


@pytest.mark.parametrize(
    "wrong", [{"boot": 1.5}, {"battery_j": -1}, {"uptime_s": math.nan}, {"plan": "x"}], ids=str
)
def test_a_bad_field_costs_only_itself_and_is_told_to_the_controller(bench, wrong):
    bench.plan(0)
    translation, (key,) = bench.report(soil=0.3, **wrong), wrong
    told = reports(translation)
    assert (told["telemetry"]["harvested_j"], told["readings"]["values"]) == (1, {"soil": 0.3})
    assert key not in told["telemetry"]
    assert [key in fault for fault in told["telemetry"]["faults"]] == [True]
    assert translation.downlink


def test_a_sensor_that_gives_no_number_has_failed(bench):
    told = reports(bench.report(soil=0.3, air_c=math.nan))["readings"]
    assert (told["values"], len(told["faults"])) == ({"soil": 0.3, "air_c": None}, 1)


def test_a_dropped_message_is_told_with_the_next_report(bench):
    with pytest.raises(MessageError):
        bench.hear([])
    assert reports(bench.report())["telemetry"]["faults"] == [
        "A message was dropped: it is not a JSON object"
    ]
    assert "faults" not in reports(bench.report())["telemetry"]


def test_counters_that_start_again_are_new_reports_and_bring_the_lease_again(bench):
    bench.plan(0)
    bench.lease_at(0, uptime_s=900)
    bench.seq = 0
    assert bench.lease_at(60, uptime_s=30, battery_j=100)


def test_a_report_that_its_device_sends_again_is_taken_once(bench):
    assert bench.report(0, soil=0.3).reports
    bench.seq = 0
    assert bench.report(4, soil=0.3) == Translation()


def test_without_a_counter_or_a_time_only_mqtts_flag_marks_a_repeat():
    bench = Zigbee()
    plain = message(ZIGBEE, {"battery_mv": 3700, "action": "report", "reported": ["battery_mv"]})
    assert [bool(bench.translator.translate(plain, at(0)).reports) for _ in "12"] == [True, True]
    assert not bench.translator.translate(replace(plain, duplicate=True), at(0)).reports


@pytest.mark.parametrize("off_s", [1800, -1800, -50 * 365 * 86400])
def test_chirpstacks_own_clock_dates_an_uplink_and_lets_leases_through(off_s):
    bench = Lorawan()
    bench.plan(0)
    event = lorawan_report(at(10 + off_s).wall, soil=0.3)
    event["rxInfo"] = [{"nsTime": "soon"}, {"nsTime": at(10).wall.isoformat()}]
    translation = bench.hear(event, seconds=10)
    told = reports(translation)
    assert told["readings"]["time"] == "2026-06-01T12:00:10Z"
    assert "clock" in told["telemetry"]["faults"][0]
    assert (
        datetime.fromisoformat(json.loads(translation.downlink.payload)["expiresAt"]) == at(25).wall
    )


@pytest.mark.parametrize(("off_s", "answered"), [(1800, 0), (-50 * 365 * 86400, 0), (-1800, 1)])
def test_a_network_whose_only_clock_is_off_still_gets_leases(bench, off_s, answered):
    bench.plan(0)
    reports = (bench.payload(at(60 * n + off_s).wall, seq=n) for n in range(3))
    downlinks = [bool(bench.hear(report, 60 * n).downlink) for n, report in enumerate(reports)]
    assert downlinks.index(True) == answered


def test_a_downlink_expires_by_chirpstacks_clock():
    bench = Lorawan()
    bench.plan(0)
    event = lorawan_report(at(1800).wall) | {"rxInfo": [{"nsTime": at(1800).wall.isoformat()}]}
    command = json.loads(bench.hear(event).downlink.payload)
    assert datetime.fromisoformat(command["expiresAt"]) == at(1815).wall


@pytest.mark.parametrize("payload", [b"{", b"[]", b"{}", b"\xff", b"[" * 9000, b" " * 70_000])
def test_what_is_no_report_is_refused(bench, payload):
    with pytest.raises(MessageError):
        bench.translator.translate(Message(bench.topic, payload), at(0))


def test_a_mote_that_sleeps_through_ten_plans_gets_only_the_newest(bench):
    for plan in (*range(1, 11), 4):
        bench.plan(60 * plan, plan, rate=plan)
    assert bench.lease_at(700) == {
        "plan": 11,
        "valid_s": 1700 - bench.transit_s,
        "budget_uw": 10_000,
        "readings_per_day": 14_400,
    }
    assert bench.lease_at(760) is None


def test_an_expired_plan_is_not_sent(bench):
    bench.plan(0)
    assert bench.lease_at(1800) is None


def test_slight_changes_are_sent_only_when_half_of_the_lease_is_gone(bench):
    sent = []
    for slot in range(40):
        bench.plan(60 * slot, slot, rate=2 + slot / 1000)
        if bench.lease_at(60 * slot + 20):
            sent.append(slot)
    assert sent == [0, 15, 30]


@pytest.mark.parametrize("change", [{"rate": 2.3}, {"rate": 0}, {"budget_j": 0.5}])
def test_a_notable_change_is_sent_with_the_next_report(bench, change):
    bench.plan(0)
    bench.lease_at(0)
    bench.plan(60, 2, **change)
    assert bench.lease_at(60)["plan"] == 3


def test_a_lease_is_sent_until_the_device_repeats_its_tag(bench):
    bench.plan(0, 1_780_315_260)
    tag = bench.lease_at(0, plan=0)["plan"]
    assert bench.lease_at(60, plan=0)["plan"] == tag
    translation = bench.report(120, plan=tag)
    assert translation.downlink is None
    assert reports(translation)["telemetry"]["plan"] == 1_780_315_260


def test_a_device_that_keeps_missing_its_plans_is_warned_of_once(bench, caplog):
    bench.plan(0)
    for slot in range(9):
        bench.lease_at(60 * slot, plan=0)
    assert caplog.text.count("plans in a row") == 1


def test_a_reboot_brings_the_lease_again(bench):
    bench.plan(0)
    bench.lease_at(0)
    assert bench.lease_at(60, boot=2)


def test_a_report_that_waited_keeps_its_time_and_gets_no_answer(bench):
    bench.plan(0)
    translation = bench.hear(bench.payload(START), seconds=600)
    assert reports(translation)["telemetry"]["time"] == "2026-06-01T12:00:00Z"
    assert translation.downlink is None


def test_a_mote_that_returns_is_not_sent_its_withdrawn_allocation(bench):
    bench.tell("availability", {"state": "offline"})
    bench.plan(0, rate=0, budget_j=0)
    assert bench.lease_at(60) is None
    bench.tell("availability", {"state": "online"})
    assert bench.lease_at(120) is None
    bench.plan(120, 2)
    assert bench.lease_at(180)["readings_per_day"] == 2880


@pytest.mark.parametrize(("budget_j", "budget_uw"), [(None, 0xFFFFFF), (1e15, 0xFFFFFE)])
def test_numbers_too_large_for_a_lease_are_capped(bench, budget_j, budget_uw):
    bench.plan(0, 0xFFFF, budget_j=budget_j, rate=1e15, valid_s=1e15)
    assert list(bench.lease_at(0).values()) == [1, 0xFFFFFF, budget_uw, 0xFFFFFF]


def test_a_new_gateway_does_not_take_the_cache_of_zigbee2mqtt_for_a_report():
    cache = zigbee_report(START, soil=0.3)
    del cache["action"]
    assert Zigbee().hear(cache) == Translation()


def test_a_cached_value_beside_fresh_ones_is_left_out():
    merged = zigbee_report(START, soil=0.3) | {"temperature": 21.5}
    merged["reported"].append("linkquality")
    assert reports(Zigbee().hear(merged))["readings"]["values"] == {"soil": 0.3}
    merged["reported"].remove("battery_j")
    assert "battery_j" not in reports(Zigbee().hear(merged))["telemetry"]


def test_the_friendly_name_defaults_to_the_id():
    translator = Zigbee2MqttTranslator(site_with(shed=Node(via="zigbee2mqtt")))
    assert translator.subscriptions == ["zigbee2mqtt/shed"]


@pytest.mark.parametrize("device", ["#", "barn/+"])
def test_a_device_cannot_be_a_wildcard(bench, device):
    via = "zigbee2mqtt" if isinstance(bench, Zigbee) else "chirpstack"
    with pytest.raises(SiteError, match=r"nodes\.a\.device"):
        bench.kind(site_with(a=Node(via=via, device=device)))


def test_a_chirpstack_downlink_has_eleven_bytes_and_expires():
    bench = Lorawan()
    bench.plan(0)
    downlink = bench.report().downlink
    command = json.loads(downlink.payload)
    assert downlink.topic == f"{LORAWAN}/command/down"
    assert (command["devEui"], command["fPort"], command["confirmed"]) == (EUI, 10, False)
    assert b64decode(command["data"]) == bytes.fromhex("0002 0006f9 002710 000b40")
    assert datetime.fromisoformat(command["expiresAt"]) == at(15).wall


def test_chirpstack_never_holds_two_live_downlinks():
    bench = Lorawan()
    bench.plan(0)
    assert bench.report(0).downlink
    bench.plan(5, 2, rate=9)
    assert bench.report(5).downlink is None
    assert bench.report(16).downlink


def test_a_downlink_that_chirpstack_never_sent_is_queued_again():
    bench = Lorawan()
    bench.plan(0)
    bench.report(0)
    assert bench.lease_at(60)
    assert bench.lease_at(120) is None


def test_an_uplink_on_another_port_is_ignored():
    assert Lorawan().hear(lorawan_report(START) | {"fPort": 2}) == Translation()


@pytest.mark.parametrize(
    ("wrong", "reason"), [({"object": None}, "codec"), ({"deviceInfo": {"devEui": "0"}}, "devEui")]
)
def test_an_uplink_without_a_codec_or_of_another_device_is_refused(wrong, reason):
    with pytest.raises(MessageError, match=reason):
        Lorawan().hear(lorawan_report(START) | wrong)


def test_a_lease_carries_both_intervals_and_a_rate_that_keeps_the_floor(bench):
    bench.plan(0, rate=60 / 700, max_interval_s=700, min_interval_s=29.5)
    lease = bench.lease_at(1)
    assert (lease["max_interval_s"], lease["min_interval_s"]) == (700, 30)
    assert lease["readings_per_day"] == 124  # 123 would leave 702 s between two.


def test_a_lease_has_no_intervals_unless_they_are_set_and_a_new_floor_is_sent_at_once(bench):
    bench.plan(0)
    assert list(bench.lease_at(1)) == ["plan", "valid_s", "budget_uw", "readings_per_day"]
    bench.plan(60, plan=2, max_interval_s=600)
    assert bench.lease_at(61)["max_interval_s"] == 600
