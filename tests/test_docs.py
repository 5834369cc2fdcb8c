"""The manual's links lead somewhere, and the code that it names is there."""

import ast
import re
from pathlib import Path

import pytest

from tests.samples import ROOT

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))
SOURCE_ROOTS = ROOT / "gateway" / "sunmesh", ROOT / "node_firmware", ROOT
# A folder, a module, or a module and names in it: `radio/sink.py: Sink.run, Sink.send_down`.
CODE = re.compile(r"`([\w/]+(?:/|\.py))(?::\s([^`]+))?`")


def prose(page: Path) -> str:
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def links(page: Path) -> list[str]:
    return [link for link in re.findall(r"\]\(([^)]+)\)", prose(page)) if "://" not in link]


def anchors(page: Path) -> set[str]:
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page: Path, link: str) -> bool:
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def names_in(scope: ast.Module | ast.ClassDef) -> set[str]:
    names = set()
    for node in scope.body:
        match node:
            case ast.ClassDef(name=name):
                names |= {name, *(f"{name}.{member}" for member in names_in(node))}
            case (
                ast.FunctionDef(name=name)
                | ast.Assign(targets=[ast.Name(id=name)])
                | ast.AnnAssign(target=ast.Name(id=name))
            ):
                names.add(name)
    return names


def exists(path: str, names: str) -> bool:
    found = next((root / path for root in SOURCE_ROOTS if (root / path).exists()), None)
    if found and names:
        return set(re.split(r",\s", names)) <= names_in(ast.parse(found.read_text()))
    return found is not None


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_every_link_and_anchor_resolves(page):
    assert [link for link in links(page) if not resolves(page, link)] == []


def test_the_readme_lists_every_page():
    contents = README.read_text().partition("\n## Manual\n")[2]
    assert [page.name for page in PAGES if f"](docs/{page.name})" not in contents] == []


@pytest.mark.parametrize("name", ["how-it-works.md", "routing.md"])
def test_the_modules_and_functions_that_a_page_names_exist(name):
    named = CODE.findall(prose(ROOT / "docs" / name))
    assert named
    assert [(path, names) for path, names in named if not exists(path, names)] == []
