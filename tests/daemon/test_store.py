import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from sunmesh.control.effects import Effects, Point
from sunmesh.daemon import store as module
from tests.samples import diamond_text, site_from


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=100.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def store(tmp_path, clock):
    with closing(module.Store(site_from(diamond_text(), tmp_path))) as opened:
        yield opened


def take(store, acknowledged, *seqs):
    for seq in seqs:
        point = Point("readings", {}, {"seq": seq}, seq, str(seq))
        store.add(Effects(points=[point]), [lambda seq=seq: acknowledged.append(seq)])


def test_a_commit_is_due_a_second_after_its_first_message_and_only_then_acknowledges(store, clock):
    assert store.due_in_s == float("inf")
    take(store, acknowledged := [], 0)
    clock.now_s += 0.75
    take(store, acknowledged, 1, 2)
    assert (store.due_in_s, acknowledged, store.journal.points("readings")) == (0.25, [], [])
    store.commit()
    assert (acknowledged, len(store.journal.points("readings"))) == ([0, 1, 2], 3)


def test_a_broker_with_the_default_window_is_not_kept_waiting_and_a_wider_one_is(store):
    take(store, [], *range(20))
    assert store.due_in_s < 0.01
    take(store, [], 20)
    store.commit()
    take(store, [], *range(21, 41))
    assert store.due_in_s == 1


def test_while_the_journal_fails_memory_is_bounded_and_the_loss_is_told(store, clock, monkeypatch):
    monkeypatch.setattr(module, "_MOST_UNSTORED", 100)
    with closing(sqlite3.connect(store.journal.path)) as other:
        other.execute("BEGIN IMMEDIATE")
        take(store, acknowledged := [], 0)
        store.commit()
        store.add(Effects(points=[Point("nodes", {}, {"x": 1}, n) for n in range(200)]))
        take(store, acknowledged, *range(1, 101))
    assert acknowledged == []
    clock.now_s += 5
    store.commit()
    assert (len(store.journal.points("readings")), store.journal.points("nodes")) == (90, [])
    failed, resumed, lost = (event.text for event in store.take_news())
    assert ("locked" in failed, "again" in resumed, "11 points" in lost) == (True, True, True)
