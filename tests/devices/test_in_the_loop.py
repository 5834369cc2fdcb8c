"""An ESPHome node with a battery under the sun, its translator and the controller, over days."""

import json
import math
import random

import pytest

from sunmesh.devices.translator import DeviceTranslator
from sunmesh.planning.planner import make_routers
from tests.control.bench import Bench
from tests.devices.wakings import said

DAY_S, SLOT_S, CAPACITY_J, READING_J = 86_400, 1800, 8000, 3
SITE = f"""
name = "test"
slot_s = {SLOT_S}
[nodes.a]
via = "esphome"
capacity_j = {CAPACITY_J}
fields.battery_percent = "battery"
"""
SETTING = 'setting = "sleep"\n'


class Garden(Bench):
    def __init__(self, text, sun_w=0.01, interval_s=600):
        super().__init__(text)
        self.routers, self.translator = make_routers("warm"), DeviceTranslator(self.site, ["a"])
        self.sun_w, self.interval_s, self.kept_s = sun_w, interval_s, None
        self.charge_j = self.least_j = CAPACITY_J / 2
        self.wakings_s, self.wakes_s, self.noise = [], 0.0, random.Random(1)

    def live(self, seconds):
        for _ in range(round(seconds / SLOT_S)):
            for message in self.slot().messages:
                if message.topic.endswith("a/allocation"):
                    self.translator.leaves[0].from_controller(message)
            for setting in self.translator.due(self.now)[1]:
                self.kept_s = int(setting.payload)
            end_s = self.now.monotonic_s
            self.wait(-SLOT_S)
            while self.wakes_s < end_s:
                self.shine_until(self.wakes_s)
                self.wake()
            self.shine_until(end_s)
        return self

    def shine_until(self, time_s):
        now_s = self.now.monotonic_s
        watts = math.pi * self.sun_w * max(math.sin(math.pi * (now_s + time_s) / DAY_S), 0)
        self.charge_j = min(self.charge_j + watts * (time_s - now_s), CAPACITY_J)
        self.wait(time_s - now_s)

    def wake(self):
        self.charge_j -= READING_J
        self.least_j = min(self.least_j, self.charge_j)
        self.wakings_s.append(self.wakes_s)
        self.wakes_s += self.kept_s or self.interval_s
        percent = min(100 * self.charge_j / CAPACITY_J + self.noise.gauss(0, 0.3), 100)
        message = said("a/sensor/battery/state", f"{percent:.1f}")
        for report in self.translator.translate(message, self.now).reports:
            self.send(report.topic.removeprefix("sunmesh/test/"), json.loads(report.payload))

    def explanation(self):
        return " ".join(self.request("explain", node="a")["explanation"])


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
def test_a_device_that_takes_its_setting_comes_to_spend_its_harvest(policy):
    garden = Garden(f'policy.name = "{policy}"{SITE}{SETTING}').live(10 * DAY_S)
    spent_j = READING_J * sum(time_s > 8 * DAY_S for time_s in garden.wakings_s)
    assert 0.8 < spent_j / (2 * DAY_S * garden.sun_w) < 1.15
    assert garden.least_j > 0.3 * CAPACITY_J
    assert garden.events("offline") == garden.events("advice") == []
    assert "Its setting is a report every" in garden.explanation()


@pytest.mark.slow
@pytest.mark.parametrize(("interval_s", "advice"), [(150, "lengthen"), (3000, "shorten")])
def test_a_watched_device_has_its_true_harvest_estimated_and_is_advised_once(interval_s, advice):
    garden = Garden(SITE, interval_s=interval_s).live(3 * DAY_S)
    assert garden.node("a").estimate_j / SLOT_S == pytest.approx(garden.sun_w, rel=0.1)
    (event,) = garden.events("advice")
    assert event.endswith(f"{advice} its interval")
    assert ("lengthen that on the device" in garden.explanation()) == (advice == "lengthen")


@pytest.mark.parametrize(
    ("keys", "hours"),
    [
        ("", 2.5),
        ("max_interval_s = 7200", 5),
        (SETTING, 15),
        (f"{SETTING}max_interval_s = 7200", 5),
    ],
)
def test_a_device_is_silent_only_when_it_has_overslept(keys, hours):
    garden = Garden(SITE.replace(f"slot_s = {SLOT_S}", "slot_s = 60") + keys)
    for _ in range(3):
        garden.wake()
        garden.slot()
        garden.wait(3540)
    garden.wait((hours - 1) * 3600 - 60)
    garden.slot()
    assert garden.availability("a") == "online"
    garden.wait(60)
    garden.slot()
    assert garden.availability("a") == "offline"
