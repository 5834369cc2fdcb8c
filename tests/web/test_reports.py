"""The pages of `--out`, in Chromium."""

import csv
import json

import pytest

from tests.samples import diamond_text, midc_file, sunmesh, sunmesh_json

NAME = '<img src=x onerror="alert(1)">'
LABEL = "</script><b>=1+1"


@pytest.fixture
def arguments(tmp_path):
    tables = '[defaults]\npanel_cm2 = 4\n[mqtt]\nurl = "mqtt://me:s3cret@127.0.0.1" # 0ld-s3cret'
    text = diamond_text(tables=tables).replace('"c"', json.dumps(NAME))
    text = text.replace("c = {}", f"{json.dumps(NAME)} = {{ label = {json.dumps(LABEL)} }}")
    (tmp_path / "site.toml").write_text(text)
    trace = midc_file(tmp_path / "day.csv", [0] * 30 + [800] * 120 + [0] * 90)
    return tmp_path / "site.toml", "--trace", trace, "--out", tmp_path / "out"


def opened(visit, folder, charts):
    page = visit((folder / "report.html").as_uri())
    assert page.locator(".js-plotly-plot").count() == page.locator("figure").count() == charts
    assert page.locator("img").count() == 0
    assert "s3cret" not in (folder / "report.html").read_text()
    return page


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_replays_page_has_its_numbers_and_names_stay_text(visit, arguments):
    result, out = sunmesh_json("replay", *arguments, "--policy", "adaptive"), arguments[-1]
    page = opened(visit, out, 4)
    assert f"{result['utility']:.4f}" in page.locator("table").first.inner_text()
    assert NAME in page.locator("svg text").all_text_contents()
    assert NAME in page.locator("td").all_text_contents()
    assert "--policy adaptive" in page.locator("pre").first.inner_text()
    assert float(table(out / "timeline.csv")[-1]["utility"]) == pytest.approx(result["utility"])
    assert {row["sender"] for row in table(out / "links.csv")} == {"a", "b", NAME}


def test_a_comparison_has_every_policy_as_it_is_alone(visit, arguments):
    policies, out = sunmesh_json("compare", *arguments)["policies"], arguments[-1]
    opened(visit, out, 3 + 7)
    assert [row["policy"] for row in table(out / "policies.csv")] == list(policies)
    alone = sunmesh_json(
        "replay", *arguments[:3], "--policy", "esa", "--v", policies["esa"]["settings"]["v"]
    )
    assert alone == policies["esa"]
    assert max(policies, key=lambda name: policies[name]["utility"]) == "clairvoyant"


def test_a_sizing_has_its_curves_and_a_replay_with_those_batteries(visit, arguments):
    done, out = sunmesh("size", *arguments), arguments[-1]
    assert "A panel larger by a quarter" in done.stdout
    opened(visit, out, 6)
    assert (len(table(out / "batteries.csv")), len(table(out / "trade_off.csv"))) == (3, 15)


def test_the_papers_figures_and_claims_come_from_the_run(visit, tmp_path):
    sun, wind = midc_file(tmp_path / "sun.csv", [800] * 60), tmp_path / "wind.csv"
    wind.write_text(
        sun.read_text()
        .replace("Global CM3 [W/m^2]", "Avg Wind Speed @ 6ft [m/s]")
        .replace(",800", ",5")
    )
    found = sunmesh_json("paper", "--solar", sun, "--wind", wind, "--out", tmp_path / "out")
    page = opened(visit, tmp_path / "out", 7)
    # In an hour of steady harvest Scheme-LB is at the bound, and the queues have hardly filled.
    assert [claim["holds"] for claim in found["claims"][:2]] == [True, False]
    assert found["claims"][-1]["holds"]
    assert page.locator("table").first.locator("tbody tr").count() == len(found["claims"]) == 10
    swapped = sunmesh("paper", "--solar", wind, "--wind", sun, "--out", tmp_path / "out")
    assert (swapped.returncode, "has no irradiance" in swapped.stderr) == (2, True)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (("replay", "--v", 3), "--v: is for esa"),
        (("replay", "--policy", "dualnet", "--step", 0), "--step: 0.0 is not allowed"),
        (("replay", "--policy", "dualnet", "--influxdb"), "influxdb"),
        (("compare", "--policy", "adaptive,dualnt"), "did you mean dualnet?"),
        (("size", "--outage", 1), "--outage: 1 is not allowed"),
        (("size", "--out", "/dev/null/x"), "--out: /dev/null/x"),
    ],
)
def test_a_bad_option_is_named(arguments, words, complaint):
    done = sunmesh(words[0], *arguments, *words[1:])
    assert (done.returncode, complaint in done.stderr) == (2, True)
