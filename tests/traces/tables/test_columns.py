import pytest

from tests.traces.samples import GLOBAL, WIND, midc

TILTED = "Global 40-South LI-200 [W/m^2]"


def numbered(*titles):
    """A file in which each column holds its own number, from 1."""
    row = ",".join(str(index + 1) for index in range(len(titles)))
    return midc([row, row], titles=",".join(titles))


@pytest.mark.parametrize(
    "decoy",
    [
        "Clearsky GHI [W/m^2]",
        "Global PSP (Accumulated) [kWhr/m^2]",
        "Global (stdev) [W/m^2]",
        "Global PSP (std dev) [W/m^2]",
        "Peak Global PSP [W/m^2]",
        "Min Global PSP [W/m^2]",
        "Global UVA [W/m^2]",
        "Global Extraterrestrial (calc) [W/m^2]",
        "Direct Normal [W/m^2]",
        "Peak Wind Speed @ 1m [m/s]",
        "Wind Speed (std dev) @ 1m [m/s]",
        "Vertical Wind Speed @ 1m [m/s]",
        "Avg Wind Direction @ 1m [deg from N]",
    ],
)
def test_a_look_alike_is_never_taken(read, refusal, decoy):
    trace = read(numbered(decoy, GLOBAL, WIND))
    assert (trace.irradiance_w_m2[0], trace.wind_m_s[0]) == (2, 3)
    assert refusal(numbered(decoy)).startswith("no column holds global irradiance or mean wind")


def test_measured_horizontal_irradiance_comes_first(read):
    trace = read(numbered(TILTED, "Global (calc) [W/m^2]", GLOBAL, "Global CM3 [W/m^2]"))
    assert (trace.irradiance_w_m2[0], trace.wind_m_s) == (3, None)


def test_a_tilted_sensor_serves_where_there_is_no_other(read):
    (source,) = read(numbered(TILTED)).sources
    assert source.column == TILTED
    assert "tilted" in source.reason


def test_wind_nearest_the_ground_is_found_across_feet_and_metres(read):
    heights = ("10m", "19ft", "6.5m")
    trace = read(numbered(*(f"Avg Wind Speed @ {height} [m/s]" for height in heights)))
    assert (trace.wind_m_s[0], trace.irradiance_w_m2) == (2, None)


def test_other_units_are_converted(read):
    trace = read(midc(["0.5,36"] * 2, titles="Global [kW/m²],Wind Speed [km/h]"))
    assert (trace.irradiance_w_m2[0], trace.wind_m_s[0]) == pytest.approx((500, 10))


@pytest.mark.parametrize("name", ["Global 40-South LI-200", TILTED, "global  40-south"])
def test_a_named_column_overrides_only_its_own_quantity(read, name):
    trace = read(numbered(GLOBAL, TILTED, WIND), name)
    assert (trace.irradiance_w_m2[0], trace.wind_m_s[0]) == (2, 3)


@pytest.mark.parametrize(
    ("names", "mend"),
    [
        (["Globel PSP"], "did you mean Global PSP?"),
        (["Global"], f"name one of {GLOBAL}, {TILTED}"),
        (["Pressure"], "name a column in W/m^2, m/s, mW or °C"),
        ([GLOBAL, TILTED], "are both irradiance; name one of them"),
    ],
)
def test_a_name_that_settles_nothing_is_refused(refusal, names, mend):
    assert refusal(numbered(GLOBAL, TILTED, "Pressure [mBar]"), *names).endswith(mend)


def test_a_dead_sensor_gives_way_to_the_next_unless_it_was_named(read, refusal):
    text = midc(["-7999,5,"] * 2, titles=f"{GLOBAL},{TILTED},{WIND}")
    trace = read(text)
    assert (trace.irradiance_w_m2.tolist(), trace.wind_m_s) == ([5, 5], None)
    assert trace.notes == tuple(
        f"{title} holds no reading, and was left out." for title in (GLOBAL, WIND)
    )
    assert "holds no reading; name another" in refusal(text, GLOBAL)


def test_a_file_without_any_reading_is_refused(refusal):
    assert refusal(midc([-7999, ""])).startswith(f"there is no reading under {GLOBAL}")
