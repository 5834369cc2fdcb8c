from collections import Counter

from tests.samples import ROOT

MOST_MODULES = 18
EXEMPT = {"gateway/sunmesh/cli"}  # It has a module for each command.


def test_no_folder_holds_more_modules_than_a_reader_takes_in_at_a_glance():
    counts = Counter(
        module.parent.relative_to(ROOT).as_posix()
        for package in ("gateway/sunmesh", "node_firmware/sunmote")
        for module in (ROOT / package).rglob("*.py")
        if module.name != "__init__.py"
    )
    assert {folder for folder, count in counts.items() if count > MOST_MODULES} <= EXEMPT
