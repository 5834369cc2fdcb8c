import re

import sunmesh
from tests.samples import ROOT, diamond_text, midc_file

PAGE = (ROOT / "docs" / "python.md").read_text()


def test_the_public_names_are_those_in_the_manual():
    documented = re.findall(r"^\| `(\w+)", PAGE, re.MULTILINE)
    assert sorted(documented) == sorted(getattr(sunmesh, name).__name__ for name in sunmesh.__all__)


def test_the_manuals_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(diamond_text(tables="[defaults]\npanel_cm2 = 4"))
    midc_file(tmp_path / "weather.csv", [500, 500])
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
    share, starved = map(float, capsys.readouterr().out.split())
    assert (round(share, 3), starved) == (1, 0)
