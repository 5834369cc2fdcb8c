import sys
from pathlib import Path

import pytest

from deploy.installer.errors import InstallError
from deploy.installer.release import Release, release_of

THIS = Release(Path(sys.prefix))


def test_a_release_is_named_for_its_source_alone(tmp_path):
    (package := tmp_path / "gateway/sunmesh/__pycache__").mkdir(parents=True)
    (package.parent / "a.py").write_text("1")
    first = release_of(tmp_path)
    (package / "a.pyc").write_text("compiled")
    (tmp_path / "README.md").write_text("words")
    assert release_of(tmp_path) == first
    (tmp_path / "constraints.txt").write_text("numpy==3")
    assert release_of(tmp_path) != first


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ('{"router": "fair-tree", "utility": 1.2232}', "cvxpy does not solve here"),
        ('{"router": "cvxpy", "utility": 1.1}', "cvxpy finds 1.1 here"),
    ],
)
def test_a_fallback_or_a_wrong_optimum_fails_the_check(tmp_path, answer, words):
    (tmp_path / "bin").mkdir()
    for name in ("python", "sunmesh"):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\necho '{answer}'\n")
        (tmp_path / "bin" / name).chmod(0o755)
    with pytest.raises(InstallError, match=words):
        Release(tmp_path).check()


def test_a_missing_cvxpy_is_named(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "cvxpy.py").write_text("raise ModuleNotFoundError(\"No module named 'cvxpy'\")")
    (tmp_path / "bin/python").symlink_to("/bin/true")
    script = f'#!/bin/sh\nPYTHONPATH="{tmp_path}" exec "{THIS.folder}/bin/sunmesh" "$@"\n'
    (tmp_path / "bin/sunmesh").write_text(script)
    (tmp_path / "bin/sunmesh").chmod(0o755)
    with pytest.raises(InstallError, match="No module named 'cvxpy'"):
        Release(tmp_path).check()
