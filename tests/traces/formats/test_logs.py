import pytest

from tests.traces.samples import lines, moments


@pytest.mark.parametrize(
    ("title", "stamps"),
    [
        ("Zeit", ("01.06.2021 10:00", "01.06.2021 10:01")),
        ("ts", (1622541600, 1622541660)),
        ("time_ms", (1622541600000, 1622541660000)),
        ("Date", (44348.4166667, 44348.4173611)),
        ("created_at", ("2021-06-01T10:00:00.004211Z", "2021-06-01T10:00:59.9991Z")),
        ("Date,Time", ("2021-06-01,10:00", "2021-06-01,10:01")),
        ("Year,Month,Day,Hour,Minute", ("2021,6,1,10,0", "2021,6,1,10,1")),
    ],
)
def test_stamps_are_found_in_any_usual_form(read, title, stamps):
    trace = read(lines(f"{title},ghi_flag,ghi", *(f"{at},0,5" for at in stamps)))
    assert (f"{trace.start:%F %R}", trace.step_s) == ("2021-06-01 10:00", 60)
    assert (trace.format, trace.irradiance_w_m2.tolist()) == ("csv", [5, 5])


def test_units_may_stand_in_a_row_of_their_own(read):
    header = ("TOA5,Hill,CR300", "TIMESTAMP,SlrW_Max,SlrW_Avg,WS_Avg", "TS,W/m^2,W/m^2,km/h")
    trace = read(lines(*header, ",Max,Avg,Avg", *(f"{at},9,5,36" for at in moments(2))))
    assert (trace.irradiance_w_m2[0], trace.wind_m_s[0]) == pytest.approx((5, 10))


def test_harvested_power_is_taken_only_where_it_is_beyond_doubt(read, refusal):
    def log(titles):
        return lines(f"time,{titles}", *(f"{at},1,2" for at in moments(2)))

    assert read(log("load_mw,harvest_mw")).power_w.tolist() == [0.002] * 2
    assert "several columns hold harvested power" in refusal(log("panel_a_mw,panel_b_mw"))
    assert "--column" in refusal(log("adc,power"))
    assert read(log("adc,power"), "power [uW]").power_w.tolist() == [2e-6] * 2


def test_thousands_are_told_from_decimals_amid_whole_numbers(read):
    rows = (f"{at};{cell}" for at, cell in zip(moments(2), ("950", "1.020"), strict=True))
    assert read(lines("time;harvest_mw", *rows)).power_w == pytest.approx([0.95, 1.02])


def test_options_settle_the_order_of_dates_and_the_zone(read, refusal):
    text = lines("time,ghi", "3/4/2021 10:00,1", "3/4/2021 10:01,2")
    assert refusal(text).endswith("give --date-order mdy or --date-order dmy")
    trace = read(text, date_order="dmy", zone="-7", utc=True)
    assert trace.start.isoformat() == "2021-04-03T03:00:00-07:00"


def test_a_named_zone_undoes_daylight_saving(read):
    rows = (f"2021-10-31 {hour}:00,{n}" for n, hour in enumerate((1, 2, 2, 3)))
    trace = read(lines("time,wind_m_s", *rows), zone="Europe/Berlin")
    assert trace.start.isoformat() == "2021-10-31T00:00:00+01:00"
    assert (trace.wind_m_s.tolist(), trace.notes) == ([0, 1, 2, 3], ())


def test_a_row_of_unknown_units_is_not_taken_for_the_titles(read):
    trace = read(lines("time,harvest_mw", ",-", *(f"{at},5" for at in moments(2))))
    assert trace.power_w.tolist() == [0.005] * 2
