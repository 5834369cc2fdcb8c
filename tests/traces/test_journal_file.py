from contextlib import closing

import numpy as np
import pytest

from sunmesh.control.effects import Point
from sunmesh.emulation.demo import demo_year
from sunmesh.emulation.emulate import Emulation
from sunmesh.emulation.over_mqtt import over_mqtt
from sunmesh.errors import InputError
from sunmesh.mqtt.embedded_broker import free_loopback_address
from sunmesh.replay.harvest import Harvest
from sunmesh.storage.journal import Journal
from sunmesh.traces.reader import read_trace
from tests.emulation.fields import small_site
from tests.samples import site_from, telemetry

MIDNIGHT_S = 1_750_032_000


def report(boot, seq, booted_s, watts, late_s=0):
    fields = telemetry(seq, 600 * seq, 600 * seq * watts, boot=boot)
    time_ns = (MIDNIGHT_S + booted_s + 600 * seq + late_s) * 10**9
    return Point("telemetry", {"node": "a"}, fields, time_ns, f"0.{boot}.{seq}")


def test_reboots_repeats_losses_disorder_and_wrong_clocks_change_nothing(tmp_path):
    points = [report(1, seq, 0, 2) for seq in (6, 1, 1, 4)]
    points += [report(1, 2, 0, 2, late_s=90_000), report(1, 5, 0, 2, late_s=-MIDNIGHT_S)]
    points += [report(2, seq, 3 * 3600, 5) for seq in (3, 1, 6)]
    with closing(Journal(tmp_path)) as journal:
        journal.commit(points, {})
        trace = read_trace(tmp_path)
    assert trace.start.timestamp() == MIDNIGHT_S
    assert trace.recorded_w["a"] == pytest.approx(np.repeat([2, 0, 0, 5], 60))
    assert [gap.duration_s for gap in trace.gaps] == [7200]


def test_a_folder_without_telemetry_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no journal\.sqlite"):
        read_trace(tmp_path)
    Journal(tmp_path).close()
    with pytest.raises(InputError, match="no telemetry yet"):
        read_trace(tmp_path / "journal.sqlite")


@pytest.mark.slow
def test_a_recorded_emulation_gives_each_motes_harvest_within_one_percent(tmp_path):
    text = small_site([("gw", "a"), ("a", "b")], slot_s=120).replace(
        "b = {}", "b = { shade = 0.5 }"
    )
    services = f'web.enabled = false\nmqtt.listen = "{free_loopback_address()}"\nsolver = "warm"'
    site = site_from(services + text, tmp_path)
    with over_mqtt(site) as gateway:
        emulation = Emulation(site, demo_year(), gateway, 160.125, 0.1, seed=0)
        emulation.run(9 * 30)
        emulation.field.boards["b"].boot()
        emulation.run(9 * 30)
        harvest = Harvest(site, read_trace(site.storage.path))
    replayed_j = dict(zip(site.nodes, harvest.joules(0, harvest.slots).sum(axis=0), strict=True))
    for name, board in emulation.field.boards.items():
        assert replayed_j[name] == pytest.approx(board.harvested_j, rel=0.01)
