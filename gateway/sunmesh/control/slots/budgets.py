"""What each mote may spend in a live slot, under the site's policy."""

from typing import NamedTuple

import numpy as np

from sunmesh.arrays import Floats, Mask
from sunmesh.control.intake.energy.charge import unsure_j
from sunmesh.control.intake.roster import Roster
from sunmesh.errors import SiteError
from sunmesh.planning.policies import adaptive, caution, probe, scheme_lb
from sunmesh.site.choices import LIVE_POLICIES
from sunmesh.site.schema import Site

_AMPLE = 0.6  # Of the capacity.
_SURPLUS_S = 2 * 86400


class Budgets(NamedTuple):
    """Joules in a slot, for each node."""

    estimates_j: Floats
    wanted_j: Floats
    budgets_j: Floats
    usable_j: Floats
    """Not of one slot: all the charge that floors may draw on."""
    probing: Mask
    """Who is given more than the policy would, because a full battery hides the harvest."""


def check_runs_live(site: Site) -> None:
    if site.policy.name not in LIVE_POLICIES:
        mend = f"choose {' or '.join(LIVE_POLICIES)}"
        raise SiteError(f"policy.name: {site.policy.name} runs only in a replay; {mend}")


def budgets(site: Site, roster: Roster, slots_to_last: int) -> Budgets:
    """A policy spends only the charge above `keep_j`, and none of a mote that dozes."""
    motes, keep_j = roster.motes.values(), np.array(list(roster.keep_j.values()))
    # The coming slot's harvest is not known here, so only the reported charge is counted on.
    stored_j = np.array([m.latest.battery_j if m.latest and m.online else 0.0 for m in motes])
    reserves_j = np.array([node.reserve_j for node in site.nodes.values()])
    capacities_j = np.array([node.capacity_j for node in site.nodes.values()])
    if site.policy.name == "adaptive":
        coming_w = np.transpose([mote.coming_day_w() for mote in motes])
        estimates_j = coming_w.mean(axis=0) * site.slot_s
        wanted_j = adaptive.wanted_w(coming_w, stored_j, capacities_j, keep_j) * site.slot_s
    else:
        estimates_j = np.array([mote.mean_w for mote in motes]) * site.slot_s
        wanted_j = scheme_lb.wanted_j(estimates_j, site.policy.epsilon)
        wanted_j = wanted_j + _surplus_w(roster, stored_j, capacities_j, keep_j) * site.slot_s
    unseen_s = np.array([roster.silence.unseen_s(name) for name in site.nodes])
    probe_w = probe.wanted_w(estimates_j / site.slot_s, stored_j, capacities_j, keep_j, unseen_s)
    probing = np.array([mote.probing for mote in motes]) & (probe_w * site.slot_s > wanted_j)
    wanted_j = np.where(probing, probe_w * site.slot_s, wanted_j)
    allowed_j = wanted_j
    if any(is_estimated := [mote.is_estimated for mote in motes]):
        known_s = np.array([mote.ledger.time.watched_s for mote in motes])
        first_j = caution.first_w(stored_j, keep_j, known_s) * site.slot_s
        wanted_j = np.where(is_estimated, np.maximum(wanted_j, first_j), wanted_j)
        by_voltage = np.array([bool(m.latest and m.latest.charge_estimated) for m in motes])
        nodes = zip(site.nodes.values(), motes, strict=True)
        unsures_j = [unsure_j(node) if mote.ledger.by_voltage else 0.0 for node, mote in nodes]
        charges_j = stored_j, capacities_j, np.maximum(keep_j, unsures_j)
        safe_w = caution.safe_w(wanted_j / site.slot_s, *charges_j, unseen_s, by_voltage)
        allowed_j = np.where(is_estimated, safe_w * site.slot_s, wanted_j)
    budgets_j = scheme_lb.budget_j(allowed_j, stored_j, keep_j, slots_to_last)
    budgets_j[[mote.is_dozing for mote in motes]] = 0
    return Budgets(estimates_j, wanted_j, budgets_j, np.maximum(stored_j - reserves_j, 0), probing)


def _surplus_w(roster: Roster, stored_j: Floats, capacities_j: Floats, keep_j: Floats) -> Floats:
    """A harvest that rests on a voltage errs for days on end, and a mean is slow to forget that.

    What it has missed gathers in the battery, so that is spent on top.
    """
    is_rough = [
        bool(mote.ledger.by_voltage and mote.latest and mote.latest.harvest_estimated)
        for mote in roster.motes.values()
    ]
    surplus_j = np.maximum(stored_j - np.maximum(_AMPLE * capacities_j, keep_j), 0)
    return np.where(is_rough, surplus_j / _SURPLUS_S, 0.0)
