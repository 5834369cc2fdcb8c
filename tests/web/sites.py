"""Statuses and journals made up for the page, and a gateway that serves whichever it is given."""

import math
import random
from contextlib import ExitStack, closing
from datetime import UTC, datetime

from msgspec.structs import replace

from sunmesh.control.effects import Point, nanoseconds
from sunmesh.control.status.site_status import FlowStatus, Limit, LinkStatus, NodeStatus, SiteStatus
from sunmesh.mqtt.embedded_broker import free_loopback_address
from sunmesh.storage.journal import Journal
from sunmesh.web.server import status_page

NOW = datetime(1999, 6, 11, 18, 30, tzinfo=UTC)  # Far from any browser's clock.
NOW_NS = nanoseconds(NOW)
MINUTE_NS = 60 * 10**9


def sink(name="gw", **values):
    usual = {"label": "", "x": None, "y": None, "state": "online"}
    return NodeStatus(id=name, role="sink", mains=True, **usual | values)


def mote(name, charge=0.7, **values):
    usual = {
        **{"label": "", "x": None, "y": None, "state": "online", "mains": False, "silent_s": 240.0},
        **{"battery_j": charge and charge * 10_000, "endurance_s": 2 * 86400.0},
        **{"harvest_j": 6.0, "estimate_j": 5.0, "wanted_j": 5.0, "budget_j": 5.0, "planned_j": 5.0},
        "limited_by": Limit("energy", name),
    }
    return NodeStatus(id=name, role="mote", charge=charge, **usual | values)


def site(nodes, parents=None, **values):
    """Every mote in `parents` makes one reading a slot, and sends all that it has to its parent."""
    parents = parents or {}
    loads = dict.fromkeys(parents, 0.0)
    for name in parents:
        while name in parents:
            loads[name] += 1
            name = parents[name]
    usual = {
        **{"site": "orchard", "time": NOW, "slot_s": 60.0, "unit": "readings", "plan": 41},
        **{"router": "warm", "utility": 9.0, "upper_bound": 10.0, "air_worth": 0.0},
        **{"readings_planned": float(len(parents)), "readings_delivered": float(len(parents))},
        "links": [LinkStatus(name, to, "any", loads[name], 0.9) for name, to in parents.items()],
        "flows": [FlowStatus(name, "any", 1.0, 1.0) for name in parents],
    }
    nodes = [replace(n, rate=1.0, load=loads[n.id]) if n.id in parents else n for n in nodes]
    return SiteStatus(nodes=nodes, **usual | values)


def orchard(**values):
    """One mote in each condition. Data goes fir → elm → ash → gw, and beech → gw."""
    nodes = [
        sink(x=0, y=0),
        mote("ash", 0.9, x=200, y=100, label="North gate", bottleneck="energy", worth=2.0),
        mote("beech", 0.1, x=200, y=-100, endurance_s=3 * 3600.0, bottleneck="duty", worth=1.0),
        mote("cedar", 0.3, x=400, y=-100, state="offline", silent_s=9000.0, limited_by=None),
        mote("elm", 0.5, x=400, y=100, limited_by=Limit("energy", "ash")),
        mote("fir", 0.7, x=600, y=100, limited_by=Limit("energy", "ash")),
        mote("gorse", None, x=600, y=-100, state="waiting", endurance_s=None, limited_by=None),
        mote("hazel", 0.6, x=700, y=0, state="maintenance", limited_by=None),
    ]
    return site(nodes, {"ash": "gw", "beech": "gw", "elm": "ash", "fir": "elm"}, **values)


def gappy_orchard():
    """With floors: fir has a gap and a backlog, beech's floor is stretched, and cedar is silent."""
    status = orchard()
    for name, coverage, backlog in (
        *(("ash", 1.0, 0), ("beech", 0.93, 0), ("cedar", 0.91666, 3)),
        *(("elm", 0.99999, 0), ("fir", 0.75, 1200), ("hazel", 0.2, 0)),
    ):
        status = changed(status, name, max_interval_s=600.0, coverage=coverage, backlog=backlog)
    return changed(status, "beech", stretched_s=1500.0, stretched_by=Limit("energy", "beech"))


def plantation(count, has_positions=True):
    """Motes on a rough grid, each sending to a neighbour that is nearer the sink in the middle."""
    rng, columns = random.Random(0), math.ceil(math.sqrt(2 * count))
    middle = columns // 2, count // columns // 2
    cells = [
        (number % columns - middle[0], number // columns - middle[1]) for number in range(count + 1)
    ]
    names = {cell: f"m{number}" for number, cell in enumerate(c for c in cells if c != (0, 0))}
    nodes, parents = [sink(**({"x": 0, "y": 0} if has_positions else {}))], {}
    for (x, y), name in names.items():
        steps = [(x + dx, y + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1)]
        inward = sorted(
            (cell for cell in steps if cell in names or cell == (0, 0)),
            key=lambda c: math.hypot(*c) + rng.random() / 2,
        )
        parents[name] = names.get(inward[0], "gw")
        charge = min(max(0.6 + 0.3 * math.sin(x / 5) * math.cos(y / 4) + rng.gauss(0, 0.1), 0), 1)
        place = {"x": 50 * x + rng.uniform(-9, 9), "y": 50 * y + rng.uniform(-9, 9)}
        nodes.append(
            mote(name, charge, endurance_s=charge * 200_000, **(place if has_positions else {}))
        )
    return site(nodes, parents)


def changed(status, name, **values):
    nodes = [replace(node, **values) if node.id == name else node for node in status.nodes]
    return replace(status, nodes=nodes)


def node_point(name, minutes_ago, **fields):
    return Point("nodes", {"node": name}, fields, NOW_NS - minutes_ago * MINUTE_NS)


def reading_point(name, sensor, minutes_ago, value):
    fields = {"text" if isinstance(value, str) else "value": value}
    return Point(
        "readings", {"node": name, "sensor": sensor}, fields, NOW_NS - minutes_ago * MINUTE_NS
    )


def event_point(kind, name, minutes_ago, text, warning=False):
    tags = {"kind": kind} | ({"node": name} if name else {})
    return Point(
        "events", tags, {"text": text, "warning": warning}, NOW_NS - minutes_ago * MINUTE_NS
    )


class StandIn:
    """The real server and journal, with a status and problems that a test sets."""

    def __init__(self, folder, listen=None):
        self.folder, self.listen = folder, listen or free_loopback_address()
        self.status, self.problems = None, []
        self._serving = ExitStack()
        self.record([])

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        page = status_page(self.listen, self.folder, lambda: self.status, lambda: self.problems)
        self.url = self._serving.enter_context(page)

    def stop(self):
        self._serving.close()

    def record(self, points):
        with closing(Journal(self.folder)) as journal:
            journal.commit(points, {})
