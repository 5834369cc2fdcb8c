import csv
import json
import math

import pytest

from tests.samples import diamond_text, midc_file, sunmesh, sunmesh_json


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "site.toml").write_text(diamond_text(tables="[defaults]\npanel_cm2 = 4"))
    (tmp_path / "budgets.json").write_text('{"a": 6.3, "c": 100}')
    midc_file(tmp_path / "sun.csv", [-2, 500, 700, 0])
    return tmp_path


def test_the_starter_is_a_valid_site_and_is_never_overwritten(tmp_path):
    assert sunmesh("init", cwd=tmp_path).returncode == 0
    checked = sunmesh_json("check", tmp_path / "site.toml")
    floors_s = dict.fromkeys("abc", 600)
    assert checked == {"name": "my-site", "nodes": 4, "links": 4, "flows": 3, "floors_s": floors_s}
    (tmp_path / "site.toml").write_text("mine")
    assert sunmesh("init", cwd=tmp_path).returncode == 2
    assert (tmp_path / "site.toml").read_text() == "mine"


def test_plan_shows_one_slot(folder):
    plan = sunmesh_json("plan", folder / "site.toml", "--budgets", folder / "budgets.json")
    half = pytest.approx(math.log(8), rel=1e-3)
    assert plan["rates"] == [half, 0, half]
    assert plan["utility"] == pytest.approx(2 * math.log1p(math.log(8)), rel=1e-6)
    assert plan["links"] == [
        {"from": "a", "to": "gw", "destination": "any", "amount": pytest.approx(math.log(64))},
        {"from": "c", "to": "a", "destination": "any", "amount": half},
    ]
    assert "gw 100%" in sunmesh("plan", "site.toml", "--budgets", "budgets.json", cwd=folder).stdout


def test_replay_writes_tables_in_which_names_stay_text(folder):
    site = folder / "site.toml"
    site.write_text(site.read_text().replace('"c"', '"=[b]c"').replace("\nc =", '\n"=[b]c" ='))
    done = sunmesh("replay", site, "--trace", "sun.csv", "--out", "out", cwd=folder)
    assert "=[b]c" in done.stdout

    def table(name):
        return list(csv.DictReader((folder / "out" / name).read_text().splitlines()))

    assert [row["node"] for row in table("nodes.csv")] == ["gw", "a", "b", "'=[b]c"]
    summary = json.loads((folder / "out" / "summary.json").read_text())
    assert summary == sunmesh_json("replay", site, "--trace", folder / "sun.csv", afresh=True)
    assert summary["nodes"]["a"]["harvested_j"] == pytest.approx(1200 * 60 * 4e-4 * 0.18)
    utilities = [float(row["utility"]) for row in table("slots.csv")]
    assert sum(utilities) / 4 == pytest.approx(summary["mean_slot_utility"])


@pytest.mark.parametrize(
    ("command", "budgets", "complaint"),
    [
        ("check gone.toml", "", "gone.toml: cannot be read"),
        ("check sun.csv", "", "sun.csv: not valid TOML"),
        ("plan site.toml --budgets b", '{"A": 1}', "b: A: the site has no such node; did you mean"),
        ("plan site.toml --budgets b", '{"a": NaN}', "b: a: nan is no budget"),
        ("plan site.toml --budgets b", '{"a": "1"}', 'b: a: "1" is no budget'),
        ("plan site.toml --budgets b", "[1]", "b: not a JSON object"),
        ("replay site.toml --trace sun.csv --slots 5", "", "--slots: the trace covers 4 slots"),
        ("replay site.toml --trace sun.csv --out b", "", "--out: b: File exists"),
        ("replay site.toml --trace site.toml", "", "site.toml: "),
    ],
)
def test_bad_input_exits_with_2_and_only_a_message(folder, command, budgets, complaint):
    (folder / "b").write_text(budgets)
    done = sunmesh(*command.split(), "--json", cwd=folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(complaint)


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", {"cvxpy", "pandas", "scipy", "numpy"}),
        ("check site.toml", {"cvxpy", "pandas", "scipy", "numpy"}),
        ("replay site.toml --trace sun.csv", {"cvxpy", "pandas", "pvlib"}),
    ],
)
def test_heavy_libraries_are_imported_only_where_needed(folder, monkeypatch, command, unwanted):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    done = sunmesh(*command.split(), cwd=folder, afresh=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in imported, imported & unwanted) == (0, True, set())


def test_without_cvxpy_a_plan_still_comes_and_says_why(folder, monkeypatch):
    (folder / "cvxpy.py").write_text("raise ImportError('No module named cvxpy')")
    monkeypatch.setenv("PYTHONPATH", str(folder))
    options = ("--budgets", "budgets.json", "--json")
    done = sunmesh("plan", "site.toml", *options, cwd=folder, afresh=True)
    assert json.loads(done.stdout)["router"] == "warm"
    assert "No module named cvxpy" in done.stderr
