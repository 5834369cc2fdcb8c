"""The log in littlefs through power cuts, and a mote that runs short of charge."""

import re
from itertools import pairwise
from types import SimpleNamespace

import pytest

from sunmote.log.pages import Pages
from tests.board.rig import guide

SLOT_S, FLOOR_S = 15, 60
SENSOR = """
import random
from sunmote.sensors import sensor

@sensor(decimals=0)
def serial():
    value = random.getrandbits(23)
    print("took", value)
    return value
"""


def put_out(rig, **defaults):
    sink, pico = rig.sink(), rig.pico("hedge", ppm=30)
    rig.join(sink, pico)
    defaults = {"capacity_j": 26000, "reserve_j": 2000, "max_interval_s": FLOOR_S} | defaults
    guide.describe_site(rig, sink, slot_s=SLOT_S, defaults=defaults)
    (rig.folder / "sensors.py").write_text(SENSOR)
    guide.add_mote(rig, pico)
    pico.usb.unplug()
    pico.power_on()
    return pico


def taken(pico, since_s=0):
    """When each value was."""
    lines = (line for line in pico.probes.console if line.at_s >= since_s)
    return {
        int(value): line.at_s for line in lines for value in re.findall(r"took (\d+)", line.text)
    }


def logged(pico):
    """The counters in its flash."""
    files = pico.flash.files()
    storage = SimpleNamespace(names=lambda: list(files), read=files.get)
    pages = Pages(storage, b"roof/hedge serial")
    return {record[0] for page in pages.list for record in pages.records(page)}


def delivered(rig):
    return rig.readings("hedge") + rig.points("undated_readings")


def counters(rig):
    return [(each["boot"] & 0xFFFF) << 16 | each["seq"] // 16 for each in delivered(rig)]


def assert_true_dates(rig, pico):
    times_s = taken(pico)
    assert len({each["value"] for each in delivered(rig)}) == len(delivered(rig))
    assert all(abs(each["at_s"] - times_s[each["value"]]) < 3 for each in rig.readings("hedge"))
    assert "Traceback" not in pico.probes.text
    assert "watchdog" not in [start.cause for start in pico.probes.starts]


@pytest.mark.parametrize(
    ("alone", "in_touch"), [(9, 3), pytest.param(40, 12, marks=pytest.mark.long)]
)
def test_the_log_survives_a_power_cut_at_each_write_and_is_delivered(rig, alone, in_touch):
    pico, stored = put_out(rig), set()

    def cut_in_write(number):
        pico.cut_power_in_write(number)
        rig.run_until(lambda: not pico.is_on, within_s=6000, every_s=FLOOR_S)
        assert stored <= logged(pico) | set(counters(rig))
        stored.update(logged(pico))
        pico.power_on()

    for number in range(1, alone + 1):
        cut_in_write(number)
    assert len(stored) > alone // 2

    guide.run_gateway(rig)
    for number in range(1, in_touch + 1):  # Now it writes dates too, and removes what has come.
        rig.run_until(lambda: rig.air.sent[-1].sender == "hedge", within_s=2000)
        cut_in_write(2 * number)
    rig.run_until(lambda: stored <= set(counters(rig)), within_s=3000, every_s=FLOOR_S)
    rig.run_until(lambda: not logged(pico), within_s=1000, every_s=FLOOR_S)
    assert_true_dates(rig, pico)
    assert rig.points("undated_readings")


def test_it_dozes_then_only_logs_in_its_deepest_sleep_and_comes_back_without_a_gap(rig):
    pico, out_s = put_out(rig, reserve_j=8000), rig.now_s
    guide.run_gateway(rig)

    def awake_share(duration_s):
        began_s = rig.now_s
        rig.run(duration_s)
        naps = [nap for nap in pico.probes.naps if nap.at_s >= began_s]
        return 1 - sum(min(nap.end_s, rig.now_s) - nap.at_s for nap in naps) / duration_s

    def last_sent():
        return next(sent for sent in reversed(rig.air.sent) if sent.sender == "hedge")

    rig.run(70 * SLOT_S)
    calm = awake_share(16 * SLOT_S)
    pico.battery_v = 3.605  # 8,570 J: above the reserve, and below what a dark spell takes.
    rig.run(20 * SLOT_S)
    dozing = awake_share(32 * SLOT_S)
    assert last_sent().frame.is_dozing

    pico.battery_v = 3.5
    rig.run(2 * SLOT_S)
    sent_s, before = last_sent().at_s, logged(pico)
    spent = awake_share(32 * SLOT_S)
    assert last_sent().at_s == sent_s
    assert len(logged(pico) - before) >= 32 * SLOT_S // FLOOR_S
    assert not pico.modem.listening()
    print(f"awake: {calm:.2%} calm, {dozing:.2%} dozing, {spent:.2%} in the reserve")
    assert spent < dozing < calm / 3

    pico.battery_v, values = 3.9, set(taken(pico, out_s))
    rig.run_until(lambda: values <= {each["value"] for each in delivered(rig)}, 1500, FLOOR_S)
    assert max(b - a for a, b in pairwise(sorted(taken(pico, out_s).values()))) < 1.1 * FLOOR_S
    assert_true_dates(rig, pico)
    assert not values & {each["value"] for each in rig.points("undated_readings")}
