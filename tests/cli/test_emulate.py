import pytest

from tests.emulation.fields import small_site
from tests.samples import EXAMPLES, diamond_text, midc_file, sunmesh, sunmesh_json


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "site.toml").write_text(small_site([("gw", "a"), ("a", "b")]))
    (tmp_path / "paper.toml").write_text(diamond_text())
    (tmp_path / "endless.toml").write_text(small_site([("gw", "a")]).replace("= 3000", "= inf"))
    orchard = (EXAMPLES / "orchard.toml").read_text()
    (tmp_path / "unplaced.toml").write_text(orchard.replace(", x = 0, y = 0", ""))
    midc_file(tmp_path / "sun.csv", [300] * 360)
    return tmp_path


@pytest.mark.slow
def test_a_seed_gives_the_same_run_and_another_gives_another(folder):
    def run(seed, afresh=False):
        options = ("--trace", folder / "sun.csv", "--days", 0.2, "--loss", 0.1, "--seed", seed)
        return sunmesh_json("emulate", folder / "site.toml", *options, afresh=afresh)

    result = run(1)
    assert result == run(1, afresh=True) != run(2)
    assert result["readings_delivered"] == result["readings_taken"] > 500
    assert result["readings_planned"] == pytest.approx(result["readings_taken"], rel=0.1)
    assert (result["max_hops"], result["brownouts"]) == (2, 0)
    assert 0 < result["max_duty_share"] < 1
    assert 0 < result["control_airtime_share"] < 1


@pytest.mark.slow
def test_a_replay_foretells_what_the_emulated_motes_deliver(folder):
    options = (folder / "site.toml", "--trace", folder / "sun.csv")
    replayed = sunmesh_json("replay", *options)
    emulated = sunmesh_json("emulate", *options, "--days", 0.25, "--loss", 0.1)
    assert 360 * sum(replayed["rates"]) == pytest.approx(emulated["readings_delivered"], rel=0.15)
    a = replayed["nodes"]["a"]
    assert a["spent_j"] + a["spilled_j"] + a["battery_j"] == pytest.approx(2000 + a["harvested_j"])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("site.toml --days 1", "--days: the trace has 0.25 days"),
        ("site.toml --days 0.1 --skip-days 3", "--days: the trace has 0 days"),
        ("site.toml --days nan", "--days: nan is not allowed"),
        ("site.toml --days 0.1 --loss 10", "--loss: 10 is not allowed"),
        ("site.toml --days 0.1 --field none.toml", "none.toml: cannot be read"),
        ("site.toml --days 0.1 --out sun.csv", "--out: sun.csv: "),
        ("paper.toml --days 0.1", "paper.toml: radio: missing"),
        ("endless.toml --days 0.1", "endless.toml: nodes.a.capacity_j: "),
        ("unplaced.toml --days 0.1", "unplaced.toml: nodes.gw: has no place"),
    ],
)
def test_what_cannot_be_emulated_is_explained(folder, arguments, complaint):
    done = sunmesh("emulate", "--trace", "sun.csv", *arguments.split(), cwd=folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(complaint)
