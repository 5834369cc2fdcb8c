import json
import math
from base64 import b64decode
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from sunmesh.devices.reports import GATHER_S
from sunmesh.devices.translator import DeviceTranslator, device_translators
from sunmesh.mqtt.messages import Message
from tests.devices.wakings import FRAME, SITE, WAKINGS, WELL, frame, hive, pond, said, shed, well
from tests.radio.leaves.networks import START, allocation, at, message
from tests.samples import site_from


class Bench:
    """One device's translator, and all that it has said."""

    def __init__(self, name, text=SITE):
        self.name, self.translator = name, DeviceTranslator(site_from(text), [name])
        self.now_s, self.reports, self.settings = 0.0, [], []

    def hear(self, messages, then_s=600):
        """As they come live, when the broker clears the flag."""
        for each in messages:
            live = replace(each, retained=False)
            self.reports += self.translator.translate(live, at(self.now_s)).reports
            self.wait(0.1)
        return self.wait(then_s)

    def wait(self, seconds):
        self.now_s += seconds
        reports, settings = self.translator.due(at(self.now_s))
        self.reports += reports
        self.settings += settings
        return self

    def plan(self, interval_s, **more):
        rate = 60 / interval_s if interval_s else 0
        self.translator.leaves[0].from_controller(message("", allocation(START, 1, rate, **more)))
        return self.wait(0)

    def on(self, kind):
        topic = f"sunmesh/devices/nodes/{self.name}/{kind}"
        return [json.loads(each.payload) for each in self.reports if each.topic == topic]

    @property
    def payloads(self):
        return [each.payload.decode() for each in self.settings]


def own(keys):
    return Bench("a", f'name = "devices"\n[nodes.a]\ncapacity_j = 1e4\n{keys}')


def sketch(fields='{ battery_v = "v" }', more=""):
    return own(f'via = "mqtt"\ntopic = "t"\nfields = {fields}\n{more}')


def test_esphomes_sensors_are_one_report_as_soon_as_all_have_come():
    bench = Bench("shed").hear(shed(), then_s=0)
    assert bench.on("telemetry") == [{"battery_mv": 3912}]
    assert bench.on("readings") == [{"values": {"air_c": 21.37, "humidity": 48.2}}]


def test_a_sensor_that_stays_silent_holds_up_the_rest_only_briefly(caplog):
    bench = Bench("shed").hear([m for m in shed() if "humidity" not in m.topic], then_s=0)
    assert bench.reports == []
    assert bench.wait(GATHER_S).on("telemetry") == [{"battery_mv": 3912}]
    assert "lacks humidity (shed/sensor/humidity/state)" in caplog.text


def test_no_value_of_a_fast_sensor_is_lost_while_a_slow_one_is_awaited():
    bench = Bench("shed").hear([said("shed/sensor/temperature/state", c) for c in "112"])
    assert [each["values"]["air_c"] for each in bench.on("readings")] == [1, 1, 2]
    assert bench.on("telemetry") == []


@pytest.mark.parametrize("failed", ["nan", "NaN", "None", "inf"])
def test_a_failed_sensor_loses_nothing_else(failed):
    bench = Bench("shed").hear(shed(air_c=failed))
    assert bench.on("telemetry") == [{"battery_mv": 3912}]
    assert bench.on("readings")[0]["values"]["humidity"] == 48.2


def test_what_is_retained_or_sent_twice_is_no_report_but_an_equal_one_is():
    bench, (report,) = Bench("hive"), hive()
    for each in (replace(report, retained=True), report, replace(report, duplicate=True), report):
        bench.reports += bench.translator.translate(each, at(0)).reports
    assert len(bench.on("telemetry")) == 2


def test_zigbee2mqtts_burst_is_one_report_with_the_newest_values():
    assert Bench("frame").hear(frame()).on("telemetry") == [{"battery_percent": 80}]


@pytest.mark.parametrize("last_seen", ["2026-06-01T12:00:00Z", 1780315200000])
def test_zigbee2mqtts_cache_is_no_report_when_it_is_sent_again(last_seen):
    waking = frame(last_seen=last_seen)
    (report,) = Bench("frame").hear(waking).hear(waking[-1:]).on("telemetry")
    assert datetime.fromisoformat(report["time"]) == START


def test_an_uplink_is_dated_by_the_network_server():
    (uplink,) = well(time=START)
    event = json.loads(uplink.payload) | {"time": (START + timedelta(seconds=1800)).isoformat()}
    (report,) = Bench("well").hear([said(uplink.topic, event)]).on("telemetry")
    assert datetime.fromisoformat(report["time"]) == START


def test_uplinks_from_a_gateway_whose_clock_has_stopped_are_all_passed_on():
    bench = Bench("well").hear([well(air_c=n, time=START)[0] for n in range(3)])
    assert [each["values"]["air_c"] for each in bench.on("readings")] == [0, 1, 2]


def test_a_queue_of_uplinks_keeps_every_one_and_is_answered_once():
    backlog = [well(air_c=n, time=START + timedelta(hours=n))[0] for n in range(20)]
    bench = Bench("well").plan(600).hear(backlog)
    assert [each["values"]["air_c"] for each in bench.on("readings")] == list(range(20))
    assert len(bench.settings) == 1


def test_units_scales_and_paths():
    fields = """{ battery_v = { field = "adc.1", scale = 0.002 }, harvested_wh = "e.in",
        uptime_ms = "up", pm = "SDS.PM2.5", seq = "n", time = "at", door = { topic = "d" } }"""
    payload = {"adc": [0, "1950"], "e": {"in": 0.5}, "up": 9000, "SDS": {"PM2.5": 7}, "n": 3.0}
    bench = sketch(fields.replace("\n", ""))
    bench.hear([said("d", "OPEN"), said("t", payload | {"at": 1780315200})])
    stamps = {"seq": 3, "time": "2026-06-01T12:00:00+00:00"}
    assert bench.on("telemetry") == [
        stamps | {"battery_mv": 3900, "harvested_j": 1800, "uptime_s": 9}
    ]
    assert bench.on("readings") == [stamps | {"values": {"pm": 7, "door": "OPEN"}}]


def test_a_device_that_senses_only_its_battery_still_has_readings():
    assert sketch().hear([said("t", {"v": 4})]).on("readings") == [{"values": {"battery_v": 4}}]


def test_a_bad_field_or_message_is_passed_on_for_the_controller_to_count():
    bench = Bench("hive").hear(hive('{"vbat":"low","scale":{"g":1000}}'))
    assert bench.on("telemetry") == [{"battery_mv": "low"}]
    assert bench.on("readings") == [{"values": {"weight_kg": 1}}]
    assert bench.hear(hive('{"vbat":38')).reports[-1].payload == b'{"vbat":38'


def test_a_bare_nan_in_json_costs_only_itself():
    bench = Bench("hive").hear(hive('{"vbat":3871,"scale":{"g":nan}}'))
    assert bench.on("telemetry") == [{"battery_mv": 3871}]
    assert math.isnan(bench.on("readings")[0]["values"]["weight_kg"])


def test_a_misspelt_field_is_told_of_once(caplog):
    Bench("pond", SITE.replace("INA219.Voltage", "INA219.voltage")).hear(pond()).hear(pond())
    assert caplog.text.count("did you mean INA219.Voltage?") == 1


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-(10**400), 10**400) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["v", "at", "x"]), inner),
    max_leaves=6,
)


@given(st.binary() | JSON.map(lambda value: json.dumps(value).encode()))
def test_no_payload_stops_the_next_report(payload):
    bench = sketch('{ battery_v = "v", time = "at", seq = "x" }')
    bench.hear([Message("t", payload)]).hear([said("t", {"v": 4})])
    assert json.loads(bench.reports[-2].payload) == {"battery_mv": 4000}


def test_a_retained_setting_goes_out_at_once_and_again_only_for_a_notable_change():
    bench = Bench("shed").plan(600).plan(640).hear(shed()).plan(700)
    assert bench.settings == [
        Message("shed/number/sleep_duration/command", number, retained=True)
        for number in (b"600", b"700")
    ]


def test_a_retained_setting_is_said_again_to_a_broker_that_restarted():
    bench = Bench("hive").plan(600)
    bench.translator.reconnected()
    assert bench.wait(0).payloads == ['{"sleep_ms": 600000}'] * 2


def test_tasmota_is_told_only_the_newest_setting_and_only_while_it_is_awake():
    bench = Bench("pond")
    for interval_s in range(100, 1100, 100):
        bench.plan(interval_s)
    assert bench.settings == []
    assert bench.hear(pond()).settings == [Message("cmnd/tasmota_58DAD9/DeepSleepTime", b"1000")]


def test_a_device_that_obeys_is_told_once_and_one_that_does_not_ever_more_seldom():
    obedient, deaf = Bench("pond").plan(600), Bench("pond").plan(1800)
    for _ in range(100):
        obedient.hear(pond(), then_s=600)
        deaf.hear(pond(), then_s=600)
    assert (obedient.payloads, deaf.payloads) == (["600"], ["1800"] * 6)


def test_chirpstacks_queue_gets_nothing_at_two_uplinks_in_a_row():
    bench, counts = Bench("well"), []
    for n in range(1, 9):
        bench.plan(100 * 2**n).hear(well(time=START + timedelta(hours=n)))
        counts.append(len(bench.settings))
    assert counts == [1, 1, 2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize(
    ("setting", "interval_s", "data", "port"),
    [
        ('payload = "01 {interval:3}"', 600, "01000258", 2),
        ('payload = "ff03{interval:2le}", f_port = 85', 1200, "ff03b004", 85),
        ('payload = "{interval:1}", unit = "min"', 20_000, "ff", 2),
    ],
)
def test_a_downlink_has_the_bytes_of_its_template(setting, interval_s, data, port):
    bench = Bench("well", SITE.replace('payload = "01 {interval:3}"', setting)).plan(interval_s)
    (sent,) = bench.hear(well(fPort=0, object=None)).hear(well()).settings
    item = json.loads(sent.payload)
    assert sent.topic == f"{WELL}/command/down"
    assert (b64decode(item["data"]).hex(), item["fPort"]) == (data, port)


@pytest.mark.parametrize(
    ("setting", "interval_s", "keys", "told"),
    [
        ("", 0, {}, 21600),
        ("", 0, {"max_interval_s": 3600}, 3600),
        ("", 0, {"max_interval_s": 86400}, 21600),
        ("", 0.1, {}, 15),
        (', unit = "min"', 61, {}, 2),
        (', unit = "min"', 90, {"max_interval_s": 90}, 1),
        (", least = 60, most = 300", 20, {}, 60),
        (", least = 60, most = 300", 900, {}, 300),
    ],
)
def test_the_interval_keeps_the_budget_the_floor_and_the_devices_limits(
    setting, interval_s, keys, told
):
    bench = sketch(more=f'setting = {{ topic = "s"{setting} }}').plan(interval_s, **keys)
    assert bench.payloads == [str(told)]


def test_even_a_small_change_is_sent_if_the_floor_needs_it():
    assert Bench("shed").plan(630).plan(600, max_interval_s=600).payloads == ["630", "600"]


def test_a_device_without_a_setting_is_sent_nothing():
    assert sketch().plan(600).hear([said("t", {"v": 4})]).settings == []


def test_a_template_is_text_and_never_code():
    payload = "{0.__class__} $(id) %s {{interval}}"
    bench = sketch(more=f'setting = {{ topic = "s", payload = "{payload}" }}').plan(60)
    assert bench.payloads == ["{0.__class__} $(id) %s {60}"]


def test_devices_are_heard_on_the_broker_of_their_network():
    site = site_from(SITE + '[zigbee2mqtt]\nurl = "mqtt://127.0.0.1:2"')
    found = {broker.url: each.subscriptions for broker, each in device_translators(site).values()}
    assert found["mqtt://127.0.0.1:2"] == [FRAME]
    assert FRAME not in found[site.mqtt.url]


@pytest.mark.parametrize("name", WAKINGS)
def test_two_wakings_are_two_reports(name):
    assert len(Bench(name).hear(WAKINGS[name]()).hear(WAKINGS[name]()).on("telemetry")) == 2
