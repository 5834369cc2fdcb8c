"""Files that went through an editor or a spreadsheet, and files that came to harm."""

import gzip
import re

import pytest

from tests.traces.samples import GLOBAL, WIND, lines, midc, moments, nsrdb, tmy3

STAMPS = moments(4, "2021-06-01 23:00", 30)
SAMPLES = {
    "midc": midc(["1.25,2", "1023.5,3", "-0.5,4", "7.125,5"], STAMPS, f"{GLOBAL},{WIND}"),
    "raw": lines(f"Year,DOY,MST,{GLOBAL}", "2021,152,959,1.25", "2021,152,1000,7.125"),
    "nsrdb": nsrdb([1, 1023, 0, 7.125], STAMPS),
    "log": lines(
        "when,ghi_w_m2", *(f"{at},{w}" for at, w in zip(STAMPS, [0, 1023, 900, 7.5], strict=True))
    ),
    "tmy3": tmy3("01/31/1988,24:00,1023,1.5", "02/01/1979,01:00,7,2.125"),
}
EDITS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "code page": lambda text: text.replace("^2", "²").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "minus in brackets": lambda text: text.replace("-0.5", "(0.5)"),
    "total": lambda text: text + "Total,12\n",
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands": lambda text: re.sub(r"1(023[.\d]*)", r'"1,\1"', text),
    "German thousands": lambda text: (
        text.replace(",", ";").replace(".", ",").replace("1023", "1.023")
    ),
    "upper case": str.upper,
    "spaces": lambda text: text.replace(",", ", "),
    "padding": lambda text: text.replace("\n", ",,\n"),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "title": lambda text: "sep=,\nWeather at the orchard\n\n" + text,
    "footer": lambda text: text + "# saved 2021-07-01\nEnd of data\n",
}


def essence(trace):
    series = (trace.irradiance_w_m2, trace.wind_m_s)
    values = [None if values is None else values.tolist() for values in series]
    return trace.format, trace.rows, trace.start.isoformat(), trace.step_s, values, trace.notes


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("sample", SAMPLES)
def test_a_saved_file_reads_like_the_original(read, sample, edit):
    assert essence(read(EDITS[edit](SAMPLES[sample]))) == essence(read(SAMPLES[sample]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%y %I:%M:%S %p",
        "%d/%m/%Y %H:%M",
        "%d.%m.%Y %H:%M",
        "%d-%b-%y %H:%M",
        '"%A, %B %d, %Y %H:%M"',
        "%Y%m%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
    ],
)
def test_stamps_may_be_spelled_in_other_ways(read, spelling):
    trace = read(lines(f"datetime,{GLOBAL}", *(f"{at:{spelling}},1" for at in STAMPS)))
    assert (trace.start, trace.step_s, trace.steps, trace.notes) == (STAMPS[0], 1800, 4, ())


def test_consecutive_days_overrule_the_title_and_say_so(read):
    trace = read(SAMPLES["midc"].replace("6/1/", "1/6/").replace("6/2/", "2/6/"))
    assert trace.start.isoformat() == "2021-06-01T23:00:00-07:00"
    assert "1/6/2021 was read as 2021-06-01" in trace.notes[0]


def test_one_ambiguous_day_needs_a_title_that_settles_it(read, refusal):
    rows = ("3/4/2021 10:00,1", "3/4/2021 10:01,2")
    assert read(lines(f"DATE (MM/DD/YYYY),{GLOBAL}", *rows)).start.month == 3
    message = refusal(lines(f"datetime,{GLOBAL}", *rows))
    assert message.startswith("line 2: 3/4/2021 may be 2021-03-04 or 2021-04-03")


def test_a_row_of_units_and_repeated_titles_are_no_data(read):
    titles, first, second = midc([1, 2]).splitlines()
    trace = read(lines(titles, "date,time,W/m2", first, titles, second))
    assert (trace.rows, trace.irradiance_w_m2.tolist(), trace.notes) == (2, [1, 2], ())


def test_a_row_cut_short_is_reported(read):
    trace = read(midc(["1,2", "3"], titles=f"{GLOBAL},{WIND}"))
    assert (trace.irradiance_w_m2.tolist(), trace.wind_m_s.tolist()) == ([1, 3], [2, 2])
    assert trace.notes[0].startswith("Line 3 is the first with fewer cells")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("6/31/2021,10:02,1", "'6/31/2021' is not a date"),
        ("6/13/2021,25:00,1", "'25:00' is not a time of day"),
        ("13/6/2021,10:02,1", "13/6/2021 has day and month the other way round"),
        ("6/13/2021,10:02,1.2.3", f"'1.2.3' under {GLOBAL} is not a number"),
        ("6/13/2021,10:02,1,5", "4 cells stand under 3 titles"),
        ('6/13/2021,10:02,"1', "a quotation mark is out of place"),
        (",10:02,1", "this row has no date"),
        (f"DATE (MM/DD/YYYY),MST,{WIND}", "this row has no date"),
    ],
)
def test_a_damaged_row_is_refused_with_its_line(refusal, row, message):
    titles, first, second, last = midc([1, 2, 3], moments(3, "2021-06-13 10:00")).splitlines()
    assert refusal(lines(titles, first, second, row, last)).startswith(f"line 4: {message}")


def test_undated_rows_at_the_end_are_not_taken_for_a_footer(refusal):
    assert refusal(midc([1, 2]) + ",10:02,3\n").startswith("line 4: this row has no date")


def test_oddities_deep_in_a_long_file_are_found(read, refusal):
    rows = midc(range(1000, 2000), moments(1000, minutes=30)).splitlines()
    assert read(lines(*rows[:700], "", *rows[700:])).irradiance_w_m2.tolist() == [
        *range(1000, 2000)
    ]
    for damage in (",5", "x", '"', "\nOther station"):
        line = 700 + damage.count("\n")
        assert refusal(lines(*rows[:699], rows[699] + damage, *rows[700:])).startswith(
            f"line {line}:"
        )
