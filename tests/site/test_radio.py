import pytest

from sunmesh.errors import InputError
from sunmesh.site.airtime import lora_airtime_s
from sunmesh.site.radio_profile import on_air_s, radio_profile
from tests.samples import diamond_text, site_from


def radio_site(keys="", modem="sx1262", region="eu868", more="", slot_s=60):
    radio = f'[radio]\nmodem = "{modem}"\nregion = "{region}"\n{keys}\n'
    return site_from(diamond_text(slot_s, tables=radio + more))


@pytest.mark.parametrize(
    ("factor", "khz", "coding_rate", "preamble", "size", "ms"),
    [
        (7, 125, 5, 8, 10, 41.216),
        (7, 125, 5, 8, 51, 102.656),
        (7, 125, 5, 12, 40, 86.272),
        (9, 125, 5, 12, 40, 304.128),
        (9, 125, 5, 12, 248, 1246.208),
        (10, 125, 5, 8, 24, 370.688),
        (11, 125, 5, 8, 20, 741.376),
        (12, 125, 5, 8, 64, 2793.472),
        (12, 125, 8, 8, 20, 1712.128),
        (10, 250, 6, 12, 32, 271.360),
        (11, 500, 5, 12, 64, 345.088),
        (5, 500, 5, 12, 16, 4.240),
    ],
)
def test_time_on_air_is_that_of_semtechs_driver(factor, khz, coding_rate, preamble, size, ms):
    assert 1000 * lora_airtime_s(size, factor, khz, coding_rate, preamble) == pytest.approx(ms)


@pytest.mark.parametrize(("factor", "ms"), [(9, 345), (7, 107)])
def test_a_rylr_pays_for_base64_and_its_own_header(factor, ms):
    radio = radio_site(f"spreading_factor = {factor}", "rylr998").radio
    assert round(1000 * on_air_s(radio, 32)) == ms


@pytest.mark.parametrize(
    ("keys", "region", "duty"),
    [
        ("", "eu868", 0.1),
        ("frequency_mhz = 868.1", "eu868", 0.01),
        ("frequency_mhz = 869", "eu868", 0.001),
        ("duty_cycle = 0.02", "eu868", 0.02),
        ("", "us915", 1),
        ("frequency_mhz = 433.5\nduty_cycle = 0.1", "other", 0.1),
    ],
)
def test_the_duty_cycle_is_that_of_the_band(keys, region, duty):
    assert radio_profile(radio_site(keys, region=region, slot_s=300)).duty_cycle == duty


def test_currents_are_the_modems_and_the_boards_unless_they_are_given():
    preset = radio_profile(radio_site("power_dbm = 12"))
    assert (preset.sleep_w, preset.send_w) == pytest.approx((0.0033 * 1.4, 0.0033 * (111.2 - 1.4)))
    measured = radio_profile(radio_site("sleep_ma = 0.1\nlisten_ma = 10.1\nsupply_v = 5"))
    assert (measured.sleep_w, measured.listen_w) == pytest.approx((0.0005, 0.05))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"modem": "rylr"}, "radio.modem: .* did you mean rylr"),
        ({"modem": "xbee3"}, "radio.region: .* write ism2400"),
        ({"modem": "rylr998", "keys": "spreading_factor = 10"}, "write 7 to 9"),
        ({"modem": "rylr896", "keys": "power_dbm = 20"}, "radio.power_dbm: .* 15 or less"),
        ({"keys": "frequency_mhz = 869.42"}, "radio.frequency_mhz: the whole channel"),
        ({"keys": "duty_cycle = 0.5"}, "radio.duty_cycle: .* write 0.1 or less"),
        ({"keys": "bandwidth_khz = 100"}, "radio.bandwidth_khz: .* 125"),
        ({"region": "us915", "keys": "bandwidth_khz = 125"}, "write 500"),
        ({"region": "other"}, "radio.frequency_mhz: missing"),
        ({"keys": "spreading_factor = 12"}, "slot_s: too short for 3 motes"),
        ({"keys": "frequency_mhz = 869"}, "radio: a frame takes 0.12 s"),
        ({"modem": "rylr998", "keys": "network_id = 16"}, "write 3 to 15, or 18"),
        ({"slot_s": 60.5}, "slot_s: motes need whole seconds"),
        ({"more": "[rate]"}, r"rate: \[radio\] replaces"),
        ({"more": "[defaults]\nstop_mv = 3400"}, "stop_mv: write less than start_mv"),
        ({"more": '[[flows]]\nsource = "c"\ndestination = "a"'}, 'nearest sink; write "any"'),
    ],
)
def test_a_radio_that_cannot_work_is_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        radio_site(**changes)
