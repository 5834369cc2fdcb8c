import re

import pytest

from tests.samples import EXAMPLES, diamond_text, midc_file, sunmesh, sunmesh_json

ORCHARD = (EXAMPLES / "orchard.toml").read_text()


def orchard(folder, keys="max_interval_s = 600", more="", text=ORCHARD):
    path = folder / "site.toml"
    path.write_text(text.replace("max_interval_s = 600", keys) + more)
    return path


def test_the_starter_has_a_floor_and_check_shows_it(tmp_path):
    sunmesh("init", tmp_path)
    assert "every 10 minutes from 3 motes" in sunmesh("check", tmp_path / "site.toml").stdout


@pytest.mark.parametrize(
    ("keys", "more", "words"),
    [
        ("max_interval_s = 60\nmin_interval_s = 61", "", "a1.min_interval_s: is longer than max"),
        ("max_interval_s = 2", "", "a1.max_interval_s: a mote takes no reading during a burst"),
        ("max_interval_s = 0.5", "", "dated to the second"),
        ("max_interval_s = 60", '[[flows]]\nsource = "a2"\nmax_rate = 0.5', "its flow's max_rate"),
    ],
)
def test_check_refuses_intervals_that_cannot_hold(tmp_path, keys, more, words):
    done = sunmesh("check", orchard(tmp_path, keys, more))
    assert done.returncode
    assert words in done.stderr


@pytest.mark.parametrize("text", [ORCHARD, ORCHARD.replace("range_m", "#")], ids=["placed", "not"])
def test_check_refuses_floors_that_the_air_cannot_carry_and_its_mend_works(tmp_path, text):
    done = sunmesh("check", orchard(tmp_path, "max_interval_s = 10", text=text))
    assert "the shared air cannot carry this floor with those of 23 other motes" in done.stderr
    mended = "max_interval_s = " + re.search(r"write (\d+)", done.stderr)[1]
    assert sunmesh("check", orchard(tmp_path, mended, text=text)).returncode == 0


def test_plan_serves_floors_without_budgets_and_names_what_falls_short(tmp_path):
    text = ORCHARD.replace("d6 = {", "d6 = { initial_j = 900,")
    site = orchard(tmp_path, text=f'{text}z = {{ via = "zigbee2mqtt", initial_j = 900 }}\n')
    (tmp_path / "none.json").write_text("{}")
    plan = sunmesh_json("plan", site, "--budgets", tmp_path / "none.json")
    assert plan["rates"][:-2] == pytest.approx([0.1] * 23)
    assert plan["stretched_s"] == {"z": 86_400}
    told = sunmesh("plan", site, "--budgets", tmp_path / "none.json").stdout
    assert "z has its floor stretched to 1 day by its own energy." in told
    assert "d6 has readings held up by its own energy." in told


def test_a_replay_keeps_floors_in_the_dark_and_pays_for_them(tmp_path):
    night = midc_file(tmp_path / "night.csv", [0] * 60)
    kept, without = (
        sunmesh_json("replay", orchard(tmp_path, keys), "--trace", night)
        for keys in ("max_interval_s = 600", "")
    )
    assert (kept["rates"], without["rates"]) == (pytest.approx([0.1] * 24), [0] * 24)
    assert kept["nodes"]["d6"]["spent_j"] - without["nodes"]["d6"]["spent_j"] > 6 * 0.09


def test_in_the_papers_model_a_ceiling_leaves_a_leafs_energy_in_its_battery(tmp_path):
    noon, site = midc_file(tmp_path / "noon.csv", [800] * 60), tmp_path / "site.toml"
    results = []
    for keys in ("min_interval_s = 60", ""):
        tables = f'd = {{ via = "zigbee2mqtt" }}\n[defaults]\npanel_cm2 = 4\n{keys}'
        site.write_text(diamond_text(tables=tables))
        results.append(sunmesh_json("replay", site, "--trace", noon))
    capped, free = results
    assert capped["nodes"]["d"]["spent_j"] == pytest.approx(60 * 0.05, rel=1e-3)
    assert capped["nodes"]["a"] == pytest.approx(free["nodes"]["a"], abs=1e-9)
    assert free["rates"][3] > 10 * capped["rates"][3]


def test_a_radio_replay_counts_nothing_as_spent_on_mains(tmp_path):
    noon = midc_file(tmp_path / "noon.csv", [800] * 120)
    assert sunmesh_json("replay", orchard(tmp_path), "--trace", noon)["nodes"]["gw"]["spent_j"] == 0
