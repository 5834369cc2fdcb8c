import shutil

import pytest

from tests.daemons import status_of
from tests.samples import sunmesh, sunmesh_json
from tests.servers import eventually


@pytest.mark.parametrize("slot_s", [0.1, 1])
def test_a_backup_taken_while_running_brings_back_the_estimates_but_no_old_plan(rig, slot_s):
    site, backup = rig.daemon.site_file, rig.daemon.folder / "backup.tar.gz"
    rig.write_site(slot_s)
    rig.start()
    rig.report("a", uptime_s=100, harvested_j=300)
    rig.allocation("a")
    sunmesh_json("weight", site, "a", 4)
    sunmesh_json("backup", site, backup)
    refused = sunmesh("restore", site, backup)
    assert (refused.returncode, "stop it first" in refused.stderr) == (1, True)
    rig.await_slots(round(3 / slot_s))
    rig.kill()
    last_plan = max(slot["plan"] for slot in rig.slots())

    shutil.rmtree(rig.daemon.folder / "state")
    sunmesh_json("restore", site, backup)
    restored = len(rig.slots())
    rig.sabotage("clock", -365 * 86400)  # A Pi that starts with no network.
    rig.start()
    rig.await_slots(1)
    assert rig.slots()[restored]["plan"] > last_plan
    status = status_of(site)["site"]
    assert status["nodes"][1]["estimate_j"] == pytest.approx(3 * slot_s)
    assert status["flows"][0]["weight"] == 4


def test_with_no_state_and_a_wrong_clock_the_motes_own_word_moves_the_plan_on(rig):
    rig.write_site()
    rig.sabotage("clock", -365 * 86400)
    rig.start()
    rig.report("a")
    old = rig.allocation("a")["plan"]
    rig.report("b", plan=old + 10**7)
    rig.report("c", plan=2**32 - 1)  # That would leave no numbers.
    eventually(lambda: rig.broker.retained("sunmesh/test/nodes/c/allocation"))
    assert rig.allocation("a", lambda plan: plan["plan"] > old + 10**7)["plan"] < 2**31
