import random
from itertools import combinations

import pytest

from sunmesh.planning.networks.wake_schedule import WakeSchedule


def cells(window):
    """With its reply, and the cell of margin after that."""
    return set(range(window.cell, window.cell + window.frames + 2))


def test_far_motes_send_first_and_windows_fit_their_load():
    schedule = WakeSchedule(100)
    schedule.update(1, {"near": 6, "mid": 2, "far": 0}, {"near": 1, "mid": 2, "far": 3}, {})
    near, mid, far = schedule.windows.values()
    assert far.cell < mid.cell < near.cell
    assert (far.frames, mid.frames, near.frames) == (2, 5, 11)


def test_a_load_that_wavers_moves_no_window():
    schedule = WakeSchedule(100)
    assert schedule.update(1, {"a": 4}, {}, {})
    assert not any(schedule.update(2, {"a": frames}, {}, {}) for frames in (0, 4.5, 1, 5))


def test_when_cells_run_out_idle_windows_give_way():
    schedule = WakeSchedule(24)
    schedule.update(1, {"a": 9, "b": 0}, {}, {})
    for plan in (2, 3, 4):
        schedule.update(plan, {"a": 0, "b": 6}, {}, {"a": plan - 1, "b": plan - 1})
    assert (schedule.windows["a"].frames, schedule.windows["b"].frames) == (2, 11)


@pytest.mark.parametrize("seed", range(20))
def test_windows_never_overlap_whichever_plans_the_motes_miss(seed):
    rng, names = random.Random(seed), "abcdefgh"
    schedule, issued = WakeSchedule(rng.randrange(60, 140)), {0: {}}
    running, reported = dict.fromkeys(names, 0), {}
    for plan in range(1, 150):
        loads = {name: rng.choice([0, 1, 2, 8]) * rng.random() for name in names}
        schedule.update(plan, loads, {name: rng.randrange(1, 5) for name in names}, reported)
        issued[plan] = dict(schedule.windows)
        for name in names:
            if rng.random() < 0.2:
                running[name] = rng.randint(running[name], plan)
            if rng.random() < 0.3:
                reported[name] = running[name]
        in_use = [cells(issued[at][name]) for name, at in running.items() if name in issued[at]]
        assert not any(one & other for one, other in combinations(in_use, 2))
        assert all(max(window) < schedule.cells for window in in_use)
    assert len(schedule.windows) == len(names)
