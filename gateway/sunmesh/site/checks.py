"""What must hold between the keys of a site, once each is right by itself."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import pairwise, product

from sunmesh.errors import suggest
from sunmesh.site.addresses import parse_listen, parse_url
from sunmesh.site.device_checks import check_devices
from sunmesh.site.radio_checks import check_radio
from sunmesh.site.schema import ANY, Flow, Influx, Mqtt, Site
from sunmesh.site.toml_tables import Problem, place_of, spelled

MAX_ID_LENGTH = 64
_NOT_IN_IDS = "/+#\\"  # MQTT gives the first three a meaning; InfluxDB cannot escape the last.


def check_site(
    site: Site, flows_are_listed: bool = True, may_be_empty: bool = False
) -> list[Problem]:
    problems = [*_ids(site), *_batteries(site), *_links(site), *_lease(site), *_services(site)]
    problems += [*_leaves(site), *_ports(site), *_conditions(site), *_intervals(site)]
    problems += check_devices(site)
    if not site.nodes:
        empty = "nodes", "there are none; add [nodes] with a sink and a mote"
        return problems if may_be_empty else [*problems, empty]
    if not flows_are_listed and not site.sinks:
        mend = "give a node sink = true, or list [[flows]] with their destinations"
        return [*problems, ("nodes", f"no node is a sink; {mend}")]
    problems += _flows(site, flows_are_listed)
    return problems or list(check_radio(site, site.radio) if site.radio else ())


def id_fault(name: str) -> str | None:
    """Why a name cannot be a level of an MQTT topic and a tag in InfluxDB, if it cannot."""
    for character in name:
        if character in _NOT_IN_IDS or not character.isprintable():
            return f"{spelled(character)} cannot be part of an id; use - or _ in its place"
    if not 1 <= len(name) <= MAX_ID_LENGTH:
        return f"an id has 1 to {MAX_ID_LENGTH} characters; choose another"
    if name != name.strip():
        return "an id cannot begin or end with a space; take it away"
    return None


def _ids(site: Site) -> Iterator[Problem]:
    if fault := id_fault(site.name):
        yield "name", fault
    for name in site.nodes:
        if name == ANY:
            yield "nodes.any", '"any" stands for the best sink; give this node another id'
        elif fault := id_fault(name):
            yield place_of("nodes", name), fault


def _batteries(site: Site) -> Iterator[Problem]:
    for name, node in site.nodes.items():
        for key, joules in (("initial_j", node.initial_j), ("reserve_j", node.reserve_j)):
            if joules > node.capacity_j and not node.mains:
                yield (
                    f"{place_of('nodes', name)}.{key}",
                    f"{joules:g} J is more than the battery's {node.capacity_j:g} J; "
                    "lower it or raise capacity_j",
                )


def _intervals(site: Site) -> Iterator[Problem]:
    most_rates: dict[str, float] = defaultdict(float)
    for flow in site.flows:
        most_rates[flow.source] += flow.max_rate
    paced = set(site.paced)
    for name, node in site.nodes.items():
        place, floor_s = place_of("nodes", name), node.max_interval_s
        if floor_s is None or name not in most_rates:
            continue
        if (node.min_interval_s or 0) > floor_s:
            mend = f"write {floor_s:g} or less"
            yield f"{place}.min_interval_s", f"is longer than max_interval_s; {mend}"
        elif name in paced and floor_s < 1:
            yield f"{place}.max_interval_s", "readings are dated to the second; write 1 or more"
        elif name in paced and (rate := site.slot_s / floor_s) > most_rates[name]:
            fault = f"needs {rate:g} readings a slot, which is more than its flow's max_rate"
            yield f"{place}.max_interval_s", f"{fault}; lengthen it, or raise max_rate"


def _conditions(site: Site) -> Iterator[Problem]:
    if (site.latitude is None) != (site.longitude is None):
        key = "latitude" if site.latitude is None else "longitude"
        yield key, "missing; give both latitude and longitude, or neither"
    for name, node in site.nodes.items():
        hours = [hour for span in sorted(node.shade_hours) for hour in span]
        if any(later < earlier for earlier, later in pairwise(hours)):
            yield (
                f"{place_of('nodes', name)}.shade_hours",
                "spans overlap or run backwards; write each as [from, to] within one day",
            )


def _no_such_node(name: str, known: Iterable[str]) -> str:
    return f"{spelled(name)} is not in [nodes]; {suggest(name, known)}"


def _links(site: Site) -> Iterator[Problem]:
    for number, link in enumerate(site.links or ()):
        for end in dict.fromkeys(link):
            if end not in site.nodes:
                yield f"links[{number}]", _no_such_node(end, site.nodes)
        if link[0] == link[1]:
            yield f"links[{number}]", f"joins {spelled(link[0])} to itself; name two nodes"


def _leaves(site: Site) -> Iterator[Problem]:
    leaves = set(site.leaves)
    first_with_device: dict[tuple[str, str], str] = {}
    for number, link in enumerate(site.links or ()):
        for leaf in leaves.intersection(link):
            yield f"links[{number}]", f"{leaf} is a leaf, whose own network links it; drop this"
    for name in site.leaves:
        node, place = site.nodes[name], place_of("nodes", name)
        device = (node.device or "").lower() if node.via == "chirpstack" else node.device or name
        if node.via == "chirpstack" and site.chirpstack is None and not node.fields:
            yield "chirpstack", f"missing; {name} needs [chirpstack] with its application_id"
        elif node.via == "chirpstack" and not re.fullmatch("[0-9a-f]{16}", device):
            yield f"{place}.device", "write the device's EUI, as 16 hex digits"
        elif set(device) & set("+#") or not device.isprintable():
            where = "in Zigbee2MQTT" if node.via == "zigbee2mqtt" else "on the device"
            yield f"{place}.device", f"cannot be part of a topic; rename it {where}"
        elif (twin := first_with_device.setdefault((node.via, device), name)) != name:
            yield f"{place}.device", f"is that of {twin} too; name another"


def _ports(site: Site) -> Iterator[Problem]:
    for name, node in site.nodes.items():
        if node.port and not (node.sink and site.radio):
            yield f"{place_of('nodes', name)}.port", "only a sink has a modem, and it needs [radio]"


def _lease(site: Site) -> Iterator[Problem]:
    if site.lease_s is not None and site.lease_s < 2 * site.slot_s:
        yield "lease_s", f"would run out before it is renewed; write {2 * site.slot_s:g} or more"
    elif site.chirpstack and (site.lease_s or 30 * site.slot_s) < 120:
        yield "lease_s", "would run out before a LoRaWAN device hears of it; write 120 or more"


def _flows(site: Site, are_listed: bool) -> Iterator[Problem]:
    neighbors = defaultdict(list)
    for one, other in [*(site.links or ()), *product(site.leaves, site.sinks[:1])]:
        neighbors[one].append(other)
        neighbors[other].append(one)

    ends_of = cache(site.ends_of)

    @cache
    def senders_to(destination: str, on_mains: bool = False) -> set[str]:
        """The nodes from which a path leads to a destination."""
        frontier = list(ends_of(destination))
        found = set(frontier)
        for node in frontier:
            fresh = {other for other in neighbors[node] if other in site.nodes} - found
            fresh = {other for other in fresh if site.nodes[other].mains or not on_mains}
            found |= fresh
            frontier += fresh
        return found

    first_with_ends: dict[tuple[str, str], int] = {}
    for number, flow in enumerate(site.flows):
        place = f"flows[{number}]" if are_listed else place_of("nodes", flow.source)
        twin = first_with_ends.setdefault((flow.source, flow.destination), number)
        if faults := list(_flow_ends(site, flow, ends_of(flow.destination), place)):
            yield from faults
        elif twin != number:
            yield place, f"has the same ends as flows[{twin}]; keep one, and set its weight"
        elif site.links is not None and flow.source not in senders_to(flow.destination):
            goal = "a sink" if flow.destination == ANY else flow.destination
            yield place, f"no path leads from {flow.source} to {goal}; add a link that joins them"
        elif (
            site.nodes[flow.source].mains
            and not site.radio
            and math.isinf(flow.max_rate)
            and (site.links is None or flow.source in senders_to(flow.destination, on_mains=True))
        ):
            yield place, "no battery limits this flow from a mains node; give it a max_rate"


def _flow_ends(site: Site, flow: Flow, ends: list[str], place: str) -> Iterator[Problem]:
    if flow.source not in site.nodes:
        yield f"{place}.source", _no_such_node(flow.source, site.nodes)
    if flow.destination != ANY and flow.destination not in site.nodes:
        yield f"{place}.destination", _no_such_node(flow.destination, [*site.nodes, ANY])
    elif not ends:
        yield f"{place}.destination", "no node is a sink; give one sink = true, or name a node"
    elif flow.source in ends:
        yield place, f"{flow.source} is its own destination; choose another, or drop the flow"


def _address(place: str, parse: Callable[[], object]) -> Iterator[Problem]:
    try:
        parse()
    except ValueError as error:
        yield place, str(error)


def _services(site: Site) -> Iterator[Problem]:
    yield from _address("web.listen", partial(parse_listen, site.web.listen))
    yield from _mqtt("mqtt", site.mqtt)
    yield from _mqtt("zigbee2mqtt", site.zigbee2mqtt)
    if site.chirpstack:
        yield from _mqtt("chirpstack", site.chirpstack)
    if site.home_assistant:
        levels = site.home_assistant.discovery_prefix.split("/")
        if any(map(id_fault, levels)) or levels[0].startswith("$"):
            yield "home_assistant.discovery_prefix", 'is no topic; write one like "homeassistant"'
    if site.influxdb:
        yield from _influx(site.influxdb)


def _password(table: str, service: Mqtt | Influx) -> Iterator[Problem]:
    if service.password and service.password_file:
        yield f"{table}.password", "password_file is set too; keep one of them"
    if (service.password or service.password_file) and not service.username:
        yield f"{table}.username", "missing; a password needs a username"


def _mqtt(table: str, mqtt: Mqtt) -> Iterator[Problem]:
    yield from _address(f"{table}.listen", partial(parse_listen, mqtt.listen))
    yield from _password(table, mqtt)
    if mqtt.url:
        yield from _address(f"{table}.url", partial(parse_url, mqtt.url, ("mqtt", "mqtts")))
    elif mqtt.username:
        yield f"{table}.url", "missing; the embedded broker has no users, so name your own broker"
    if (mqtt.ca_file or mqtt.cert_file) and not (mqtt.url or "").lower().startswith("mqtts:"):
        yield f"{table}.url", "certificates are set but TLS is off; write mqtts://HOST:PORT"
    if mqtt.key_file and not mqtt.cert_file:
        yield f"{table}.cert_file", "missing; key_file needs its certificate"


def _influx(influx: Influx) -> Iterator[Problem]:
    yield from _address("influxdb.url", partial(parse_url, influx.url, ("http", "https")))
    yield from _password("influxdb", influx)
    if "@" in influx.url:
        yield "influxdb.url", "holds a user; move it to username and password_file"
    if bool(influx.database) == bool(influx.bucket):
        yield "influxdb", "write either database (InfluxDB 1) or bucket (InfluxDB 2 and 3)"
    elif influx.bucket and influx.username:
        yield "influxdb.username", "a bucket takes a token; write token_file in its place"
    elif influx.database and (influx.token_file or influx.org):
        yield "influxdb.database", "org and token_file go with a bucket; write bucket in its place"
