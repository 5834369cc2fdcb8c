import pytest

from sunmesh.errors import InputError
from sunmesh.traces.reader import read_trace
from tests.traces.samples import WIND, midc, moments, nsrdb


@pytest.fixture
def join(tmp_path):
    def join(*texts):
        for number, text in enumerate(texts):
            (tmp_path / str(number)).write_text(text)
        return read_trace([tmp_path / str(number) for number in range(len(texts))])

    return join


def test_files_of_different_steps_join_in_any_order_and_keep_their_energy(join):
    hours, halves = moments(2, "2021-06-01 10:00", 60), moments(2, "2021-06-01 12:00", 30)
    trace = join(midc([3, 4], halves), midc([1, 2], hours))
    assert (trace.step_s, trace.irradiance_w_m2.tolist()) == (1800, [1, 1, 2, 2, 3, 4])


def test_the_sun_of_one_file_joins_the_wind_of_another(join):
    trace = join(midc([1, 2]), midc([3, 4], titles=WIND))
    assert (trace.irradiance_w_m2.tolist(), trace.wind_m_s.tolist()) == ([1, 2], [3, 4])
    assert trace.notes == ()


def test_files_years_apart_are_refused(join):
    with pytest.raises(InputError, match="nothing lies between 2021-06-01 and 2023-06-01"):
        join(midc([1, 2]), midc([1, 2], moments(2, "2023-06-01")))


def test_dates_after_a_dropped_leap_day_keep_their_meaning(read, join):
    stamps = moments(2, "2020-02-28", 720) + moments(4, "2020-03-01", 720)
    text = midc(range(6), stamps, WIND)
    assert read(text, start="2020-03-01", end="2020-03-01").wind_m_s.tolist() == [2, 3]
    later = midc([6, 7], moments(2, "2020-03-03", 720), WIND)
    assert join(text, later).wind_m_s.tolist() == list(range(8))


def test_a_typical_year_stands_for_any_year(read):
    stamps = moments(2, "2012-02-28 22:00", 60) + moments(2, "1999-03-01", 60)
    trace = read(nsrdb([1, 2, 3, 4], stamps), start="2024-03")
    assert (f"{trace.start:%F}", trace.irradiance_w_m2.tolist()) == ("2024-03-01", [3, 4])


def test_a_period_outside_the_file_is_told_what_there_is(refusal):
    assert refusal(midc([1, 2]), start="2022").startswith("the trace runs from 2021-06-01 10:00")
