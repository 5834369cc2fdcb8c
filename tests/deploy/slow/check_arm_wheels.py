"""`make test-arm-wheels`: a Pi must have nothing to compile but systemd-python."""

import zipfile
from email import message_from_bytes

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

from tests.deploy.clone import PROJECT
from tests.deploy.slow.wheels import SYSTEMS, download_wheels

pytestmark = pytest.mark.timeout(1800)


def requirements_of(wheel):
    with zipfile.ZipFile(wheel) as archive:
        name = min((n for n in archive.namelist() if n.endswith(".dist-info/METADATA")), key=len)
        return message_from_bytes(archive.read(name)).get_all("Requires-Dist", [])


@pytest.mark.parametrize("suite", SYSTEMS)
def test_every_dependency_has_a_wheel_for_64_bit_arm(suite, tmp_path):
    direct, python = PROJECT["project"]["dependencies"], SYSTEMS[suite][0]
    download_wheels(tmp_path, suite, "aarch64", direct)
    wheels = {parse_wheel_filename(path.name)[0]: path for path in tmp_path.iterdir()}
    assert all(path.name.endswith(("aarch64.whl", "-any.whl")) for path in wheels.values())

    # pip has read the markers as they hold here. Follow them again as they hold on the Pi.
    pi = {"platform_machine": "aarch64", "python_version": python}
    pi["python_full_version"] = f"{python}.2"
    waiting, seen = [(text, "") for text in direct], set()
    while waiting:
        text, extra = waiting.pop()
        needed = Requirement(text)
        if needed.marker and not needed.marker.evaluate(pi | {"extra": extra}):
            continue
        name = canonicalize_name(needed.name)
        assert name in wheels, f"the Pi also needs {needed}"
        assert needed.specifier.contains(parse_wheel_filename(wheels[name].name)[1]), needed
        for wanted in {"", *needed.extras}:
            if (name, wanted) not in seen:
                seen.add((name, wanted))
                waiting += [(text, wanted) for text in requirements_of(wheels[name])]
    print(f"{suite}: {len({name for name, _ in seen})} packages")
