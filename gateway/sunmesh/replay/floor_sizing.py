"""The smallest battery, and panel, with which a mote keeps its floor and its reserve."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from sunmesh.arrays import Floats, Indices, Mask
from sunmesh.replay.floor_life import Lives, Motes
from sunmesh.replay.search import smallest
from sunmesh.site.dark_spell import days_to_keep_most
from sunmesh.site.schema import Site

_ROUNDS, _SIZES_AT_ONCE = 2, 16
_MARGIN = 1.03  # What a policy has learnt, and so spends, depends on the day that it began.
_MOST_BATTERY = 6  # Times the greatest shortfall of a mote that never dozes.
_MOST_PANEL = 300  # Times the panel whose mean harvest just pays for the floor.


def smallest_batteries_j(lives: Lives, panel_scales: Sequence[float]) -> Floats:
    """Scales × motes, with the reserve and with `dark_days_for` it. NaN where none will do."""
    count = lives.harvest_j.shape[1]
    which, scales = np.tile(np.arange(count), len(panel_scales)), np.repeat(panel_scales, count)
    motes = lives.motes[which]
    least_j, most_j = (
        np.concatenate([_shortfall_j(lives, scale, load_w) for scale in panel_scales])
        for load_w in (lives.motes.least_w, lives.motes.usual_w)
    )
    # No smaller one can do, so the bottom of the search is a true answer.
    least_j = np.maximum(least_j, np.maximum(motes.joining_j, motes.least_w * lives.site.slot_s))

    def suffices(usable_j: Floats) -> Mask:
        each, capacity_j = np.tile(which, len(usable_j)), (motes.reserve_j + usable_j).ravel()
        dark_days, each_scale = (
            dark_days_for(lives.site, lives.motes[each], capacity_j),
            np.tile(scales, len(usable_j)),
        )
        return _lasts(lives, each, capacity_j, dark_days, each_scale).reshape(usable_j.shape)

    most_j = _MOST_BATTERY * np.maximum(most_j, least_j) + motes.reserve_j
    usable_j = smallest(suffices, least_j, most_j, _ROUNDS, _SIZES_AT_ONCE)
    is_paid_for = scales * _mean_w(lives)[which] > motes.least_w
    return np.where(is_paid_for, motes.reserve_j + _MARGIN * usable_j, np.nan).reshape(-1, count)


def smallest_panels(lives: Lives) -> Floats:
    """As multiples of today's harvest, with today's battery and `dark_days`. NaN as above."""
    motes, mean_w = lives.motes, _mean_w(lives)

    def suffices(scales: Floats) -> Mask:
        each, dark_days = np.tile(np.arange(len(mean_w)), len(scales)), lives.site.dark_days
        lasts = _lasts(lives, each, motes.capacity_j[each], dark_days, scales.ravel())
        return lasts.reshape(scales.shape)

    least = np.divide(motes.least_w, mean_w, out=np.ones_like(mean_w), where=mean_w > 0)
    found = smallest(suffices, least, _MOST_PANEL * least, _ROUNDS, _SIZES_AT_ONCE)
    return np.where(mean_w > 0, _MARGIN * found, np.nan)


def dark_days_for(site: Site, motes: Motes, capacity_j: Floats) -> Floats:
    """The site's, or more if the policy would else spend what such a battery is bought to hold."""
    days = days_to_keep_most(capacity_j, motes.reserve_j, motes.dozing_w, motes.awake_w)
    return np.maximum(days, site.dark_days)


def _lasts(
    lives: Lives, which: Indices, capacity_j: Floats, dark_days: Floats | float, scales: Floats
) -> Mask:
    lowest_j = reduce(np.minimum, lives.charges_j(which, capacity_j, dark_days, scales))
    return lowest_j > replace(lives.motes[which], capacity_j=capacity_j).low_j


def _shortfall_j(lives: Lives, panel_scale: float, load_w: Floats) -> Floats:
    """The most by which the harvest of any stretch, round the year, is less than this load."""
    deficits_j = load_w * lives.step_s - panel_scale * lives.harvest_j
    owed_j = np.cumsum(np.tile(deficits_j, (2, 1)), axis=0)
    shortfall_j: Floats = (owed_j - np.minimum.accumulate(np.minimum(owed_j, 0))).max(axis=0)
    return shortfall_j


def _mean_w(lives: Lives) -> Floats:
    return lives.harvest_j.mean(axis=0) / lives.step_s
