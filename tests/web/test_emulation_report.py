"""What `sunmesh emulate --out` writes."""

import json
from math import nan

import numpy as np
import pytest

from sunmesh.coverage import coverage
from sunmesh.report.reading_charts import GAP, IN_TIME, LATE, kinds
from tests.emulation.fields import small_site
from tests.samples import midc_file, sunmesh
from tests.web.test_reports import opened, table

NAME = "=<img src=x>"


def test_a_gap_of_a_second_is_drawn_and_so_are_lost_and_late_readings():
    taken_s = np.arange(5.0, 1000, 10)
    taken_s[15] += 2
    delivered_s = taken_s + 30
    delivered_s[35], delivered_s[58:62], delivered_s[-2:] = 5000, nan, nan
    drawn = kinds(taken_s, delivered_s, 10, np.linspace(0, 1000, 11))
    assert drawn == [IN_TIME, GAP, IN_TIME, LATE, IN_TIME, GAP, GAP, IN_TIME, IN_TIME, GAP]


def test_the_rows_the_page_and_the_text_agree_on_a_mote_that_is_cut_off(visit, tmp_path):
    text = small_site([("gw", "a"), ("gw", "b")], defaults="initial_j = 2000\nmax_interval_s = 600")
    text = text.replace("'b'", f"'{NAME}'").replace("b = {}", f"'{NAME}' = {{}}")
    (tmp_path / "site.toml").write_text(text)
    (tmp_path / "field.toml").write_text(f"[[outages]]\nnode = '{NAME}'\nfrom_h = 1.5")
    midc_file(tmp_path / "sun.csv", [300] * 360)
    options = "--trace", "sun.csv", "--days", 0.125, "--field", "field.toml", "--out", "out"
    done, out = sunmesh("emulate", "site.toml", *options, cwd=tmp_path), tmp_path / "out"
    assert f"for {NAME}, the worst" in done.stdout, done.stderr

    result, rows = json.loads((out / "summary.json").read_text()), table(out / "readings.csv")
    assert list(rows[0]) == ["node", "taken_s", "stamped_s", "delivered_s"]
    assert len(rows) == result["readings_taken"] > result["readings_delivered"]
    came = [row for row in rows if row["delivered_s"]]
    assert len(came) == result["readings_delivered"] == sum(bool(r["stamped_s"]) for r in rows)
    assert max(abs(float(row["stamped_s"]) - float(row["taken_s"])) for row in came) < 5
    times_s = [float(row["taken_s"]) for row in came if row["node"] == f"'{NAME}"]
    assert result["worst_coverage"] == pytest.approx(coverage(times_s, 0, 10_800, 600))
    assert result["worst_coverage"] == result["nodes"][NAME]["coverage"] < 0.6

    page = opened(visit, out, 3)
    assert NAME in page.locator("svg text").all_text_contents()
    assert page.locator("td").first.inner_text() == NAME
    bars = page.evaluate("document.querySelectorAll('.js-plotly-plot')[2].data.map(bar => bar.x)")
    assert 10.8 * np.sum(bars, axis=0) == pytest.approx(
        [mote["spent_j"] for mote in result["nodes"].values()], rel=1e-3
    )
    a, cut_off = page.evaluate("document.querySelector('.js-plotly-plot').data[0].z")
    assert (set(a[-150:]), set(cut_off[-150:])) == ({IN_TIME}, {GAP})
