"""Why a node gets what it gets, in sentences."""

from collections.abc import Iterator

from sunmesh.control.status import advice
from sunmesh.control.status.site_status import LOW_ENDURANCE_S, NodeStatus, SiteStatus
from sunmesh.planning.networks.resources import limit_name
from sunmesh.wording import amount, counted, duration

_TRICKLE = 1e-3  # Of a load: less is not worth a word.
_SHORT = 0.99  # Of what the policy wants: a budget below this is held down by the battery.
_NO_REPLY = (
    "Its link is weak in that direction, or a modem is too slow for it. Check its antenna, run "
    "`sunmesh doctor`, and flash it again if its firmware is older than the gateway."
)


def data(rate: float, status: SiteStatus) -> str:
    """Such as "1 reading" or "2.5 units of data"."""
    plural = "" if amount(rate) == "1" else "s"
    unit = f"reading{plural}" if status.unit == "readings" else f"unit{plural} of data"
    return f"{amount(rate)} {unit}"


def explain(status: SiteStatus, node_id: str) -> list[str]:
    """Raises KeyError for a node that the site does not have."""
    nodes = {node.id: node for node in status.nodes}
    return [*_situation(status, nodes[node_id], nodes), *_faults(nodes[node_id])]


def _situation(status: SiteStatus, node: NodeStatus, nodes: dict[str, NodeStatus]) -> list[str]:
    if node.unanswered and node.state != "maintenance":
        return [f"{node.id} hears beacons and is heard, but no reply reaches it.", _NO_REPLY]
    if node.state != "online":
        return [_absence(node)]
    return [
        *_energy(status, node),
        *_floor(node),
        *advice.sentences(node),
        *_traffic(status, node),
        *_limit(status, node, nodes),
        *_gain(node),
    ]


def _faults(node: NodeStatus) -> Iterator[str]:
    for reason, count in sorted(node.faults.items(), key=lambda fault: -fault[1]):
        yield f"{reason} ({'once' if count == 1 else counted(count, 'time')})."


def _estimates(node: NodeStatus) -> Iterator[str]:
    if node.harvest_estimated:
        spent = "it was planned to spend" if node.spending_j is None else "it says it spent"
        if node.advised_s and node.spending_j is None:
            spent = "its reports and its upkeep cost"
        yield f"That is estimated from the change in its charge, and from what {spent}."
    if node.charge_estimated:
        source = "earlier reports" if node.battery_mv is None else f"{amount(node.battery_mv)} mV"
        yield f"Its charge of about {amount(node.battery_j or 0)} J is estimated from {source}."


def _absence(node: NodeStatus) -> str:
    if node.state == "waiting":
        return f"{node.id} has not reported yet, so nothing is planned for it."
    if node.state == "maintenance":
        return f"{node.id} is out for maintenance, so it is routed around."
    if node.role == "sink":
        return f"{node.id} is offline: its bridge is away, or its modem does not answer."
    about = "about " * node.charge_estimated
    last = "" if node.battery_j is None else f" It last had {about}{amount(node.battery_j)} J."
    return f"{node.id} has fallen silent, so it is routed around.{last}"


def _energy(status: SiteStatus, node: NodeStatus) -> Iterator[str]:
    if node.estimate_j is None or node.budget_j is None:
        yield f"{node.id} is on mains, so energy does not limit it."
        return
    when = "in the last week or so" if status.policy == "adaptive" else "on average"
    about = "about " * node.harvest_estimated
    yield f"{node.id} has harvested {about}{amount(node.estimate_j)} J a slot {when}."
    yield from _estimates(node)
    budget = f"{amount(node.budget_j)} J a slot"
    if node.probing:
        yield "Its battery has been full, and a full battery hides the harvest, which may be more."
        yield f"So its budget is raised to {budget}, until there is room for the truth to show."
    elif _is_saving(node):
        yield from _saving(node)
        yield f"It gets nothing for more than floors, which leaves a budget of {budget}."
    elif node.wanted_j is not None and _SHORT * node.budget_j > node.wanted_j:
        wanted = f"Its policy would give it {amount(node.wanted_j)} J"
        yield f"{wanted}, but floors come first, from its charge: its budget is {budget}."
    elif _is_short(node) and (node.charge_estimated or node.harvest_estimated):
        yield f"Its battery is low for a mote that is only estimated, so its budget is {budget}."
    elif _is_short(node):
        yield f"Its battery is near {_kept(node)}, which cuts its budget to {budget}."
    elif status.policy == "adaptive":
        battery = (
            "is full enough for" if node.budget_j >= node.estimate_j else "is to fill, so it gets"
        )
        yield f"Its battery {battery} a budget of {budget}."
    elif node.harvest_estimated and _SHORT * node.budget_j > node.estimate_j:
        yield f"It has charge to spare, which pays for a budget of {budget}."
    else:
        yield f"Its budget is that estimate, {budget}."
    if node.planned_j and node.planned_j > node.budget_j / _SHORT:
        yield f"That does not cover its upkeep of {amount(node.planned_j)} J."
    elif node.budget_j:
        yield f"The plan uses {(node.planned_j or 0) / node.budget_j:.0%} of it."
    if node.endurance_s and node.endurance_s < LOW_ENDURANCE_S:
        yield f"With no harvest it would reach its reserve in {duration(node.endurance_s)}."


def _is_saving(node: NodeStatus) -> bool:
    return node.dozing or (node.keep_j is not None and (node.battery_j or 0) <= node.keep_j)


def _saving(node: NodeStatus) -> Iterator[str]:
    charge, kept = f"{amount(node.battery_j or 0)} J", f"{amount(node.keep_j or 0)} J"
    if node.dozing:
        yield f"It dozes, to make its {charge} last through a dark spell."
        until = f"Until it has {kept} again" if node.keep_j else "Meanwhile"
        yield f"{until}, it takes only its floor and uses its radio seldom, so readings come late."
    else:
        yield f"It has {charge}, and keeps up to {kept} to carry its floor through a dark spell."


def _kept(node: NodeStatus) -> str:
    return "what it keeps for a dark spell" if node.keep_j else "its reserve"


def _is_short(node: NodeStatus) -> bool:
    return (node.budget_j or 0) < _SHORT * (node.wanted_j or 0)


def _floor(node: NodeStatus) -> Iterator[str]:
    if node.max_interval_s is None:
        return
    floor = f"Its floor is a reading every {duration(node.max_interval_s)}"
    if node.stretched_s and node.stretched_by:
        short = limit_name(node.stretched_by, node.id)
        yield f"{floor}, but that is stretched to {duration(node.stretched_s)} by {short}."
    elif node.held_up_by:
        short = limit_name(node.held_up_by, node.id)
        yield f"{floor}. It keeps that, but {short} holds readings up in its log."
    else:
        yield f"{floor}."


def _traffic(status: SiteStatus, node: NodeStatus) -> Iterator[str]:
    if node.role == "sink" and not node.load:
        received = sum(link.amount for link in status.links if link.receiver == node.id)
        yield f"It receives {data(received, status)} a slot."
    elif node.load:
        least = _TRICKLE * node.load
        own = (link for link in status.links if link.sender == node.id)
        hops = dict.fromkeys(link.receiver for link in own if link.amount > least)
        relayed = node.load - node.rate
        relays = f" and relays {amount(relayed)}" if relayed > least else ""
        yield f"It makes {data(node.rate, status)} a slot{relays}, sent to {', '.join(hops)}."
    else:
        yield "It is planned to send nothing."


def _limit(status: SiteStatus, node: NodeStatus, nodes: dict[str, NodeStatus]) -> Iterator[str]:
    weights = [flow.weight for flow in status.flows if flow.source == node.id]
    if not weights:
        return
    if (limit := node.limited_by) is not None:
        cause = ""
        if limit.resource == "energy" and limit.node not in (None, node.id):
            relay = nodes[limit.node or ""]
            if relay.dozing:
                cause = ", which dozes"
            elif _is_saving(relay) or _is_short(relay):
                cause = f", whose battery is {'down to' if relay.keep_j else 'near'} {_kept(relay)}"
        yield f"What limits it is {limit_name(limit, node.id)}{cause}."
    elif not any(weights):
        yield "Its flow has a weight of 0."
    elif not node.load:
        yield "No path of working links and online nodes leads to its destination."
    else:
        yield "The solvers failed in this slot, and the plan that stood in gives no reasons."


def _gain(node: NodeStatus) -> Iterator[str]:
    if node.price_per_j:
        gain = amount(node.price_per_j)
        yield f"One more joule here would gain the network {gain} in utility, at the margin."
    elif node.price_per_j is not None:
        yield "One more joule here would gain the network nothing."
