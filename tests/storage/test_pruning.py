import shutil
import time
from types import SimpleNamespace

import pytest

from sunmesh.control.effects import Point
from sunmesh.site.schema import Storage


def add(journal, start, count, metrics_each=0):
    points = []
    for seq in range(start, start + count):
        points.append(Point("readings", {}, {"seq": seq, "text": "x" * 200}, seq, str(seq)))
        points += [
            Point("nodes", {}, {"text": "x" * 200}, seq * 10 + n) for n in range(metrics_each)
        ]
    journal.commit(points, {})


def seqs(journal):
    return [point.fields["seq"] for point in journal.points("readings")]


def settle(journal, limits, is_forwarding=True):
    return sum(journal.prune(limits, is_forwarding, 0) for _ in range(60))


@pytest.mark.parametrize(("is_forwarding", "oldest"), [(False, 6), (True, 3)])
def test_points_age_by_hours_of_running_and_wait_for_influxdb(journal, is_forwarding, oldest):
    began_s = time.monotonic()
    for hour in range(30):
        add(journal, hour, 1)  # Their own times lie in 1970.
        journal.mark_forwarded(3, {1: "refused"})
        journal.prune(Storage(keep_days=1), is_forwarding, began_s + 3601 * (hour + 1))
    assert seqs(journal) == list(range(oldest, 30))
    assert journal.backlog() == 30 - oldest


def test_over_the_size_what_influxdb_has_goes_first(journal):
    add(journal, 0, 25_000)
    journal.mark_forwarded(20_000, {})
    assert settle(journal, Storage(max_mb=5)) == 0
    assert 5000 < len(seqs(journal)) < 20_000
    assert (seqs(journal)[-1], journal.backlog()) == (24_999, 5000)


def test_then_the_gateways_own_metrics_go_and_no_message_does(journal):
    add(journal, 0, 5000, metrics_each=5)
    assert settle(journal, Storage(max_mb=5)) == 0
    assert seqs(journal) == list(range(5000))
    assert 1000 < len(journal.points("nodes")) < 15_000


def test_last_of_all_the_oldest_messages_go_and_are_counted_and_the_file_stops_growing(journal):
    lost = 0
    for start in range(0, 60_000, 1000):
        add(journal, start, 1000)
        lost += settle(journal, Storage(max_mb=5), is_forwarding=False)
    assert seqs(journal) == list(range(lost, 60_000))
    assert 40_000 < lost < 50_000
    journal.close()
    assert journal.path.stat().st_size < 5.5e6


def test_without_limits_nothing_goes(journal):
    add(journal, 0, 10)
    journal.prune(Storage(max_mb=float("inf"), keep_days=float("inf")), False, 1e12)
    assert len(seqs(journal)) == 10


def test_series_go_with_their_last_points_so_that_ever_new_names_cannot_fill_it(journal):
    for start in range(0, 40_000, 1000):
        names = range(start, start + 1000)
        journal.commit([Point("readings", {"sensor": f"{n:0200}"}, {}, 1, "1") for n in names], {})
        add(journal, start, 1)
        settle(journal, Storage(max_mb=5))
    newest = journal.points("readings")[-2000:]
    assert (len(newest), newest[-1].fields["seq"]) == (2000, 39_000)


def test_on_a_nearly_full_disk_room_is_made_inside_the_file_but_no_message_is_lost(
    journal, monkeypatch
):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
    add(journal, 0, 20_000)
    journal.mark_forwarded(8000, {})
    assert settle(journal, Storage()) == 0
    assert seqs(journal) == list(range(8000, 20_000))
