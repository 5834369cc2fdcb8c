import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunmesh.errors import InputError
from sunmesh.site.loading import load_site
from sunmesh.site.schema import Flow, Node, Site
from tests.samples import EXAMPLES, diamond_text, site_from


def complaints(text):
    with pytest.raises(InputError) as refusal:
        site_from(text)
    return [line.removeprefix("/sites/site.toml: ") for line in str(refusal.value).splitlines()]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_loads(path):
    assert load_site(path).name == path.stem


def test_defaults_fill_in_what_a_node_leaves_out():
    site = site_from(
        diamond_text(tables="[defaults]\npanel_cm2 = 4\ncapacity_j = inf").replace(
            "b = {}", "b = { panel_cm2 = 9 }"
        )
    )
    assert [site.nodes[name].panel_cm2 for name in "abc"] == [4, 9, 4]
    assert site.nodes["a"].capacity_j == math.inf


def test_without_flows_every_mote_sends_to_any_sink():
    assert site_from(diamond_text()).flows == (Flow("a"), Flow("b"), Flow("c"))


def test_relative_paths_start_at_the_site_file():
    assert site_from(diamond_text()).storage.path == Path("/sites/state")
    assert site_from(diamond_text(tables='[storage]\npath = "x"')).storage.path == Path("/sites/x")


def flow(source, destination, more=""):
    return f'[[flows]]\nsource = "{source}"\ndestination = "{destination}"\n{more}\n'


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ("d = { panel_cm = 1 }", "nodes.d.panel_cm: unknown key; did you mean panel_cm2?"),
        ("[default]", "default: unknown key; did you mean defaults?"),
        ("[defaults]\nreserve_j = -1", "defaults.reserve_j: -1 is not allowed; write a finite"),
        ("[defaults]\ncapacity_j = nan", "defaults.capacity_j: nan is not allowed; write a number"),
        ("[defaults]\npanel_cm2 = inf", "defaults.panel_cm2: inf is not allowed; write a finite"),
        ("[defaults]\npanel_efficiency = 18", "defaults.panel_efficiency: 18 is not allowed"),
        ('d = { mains = "yes" }', 'nodes.d.mains: "yes" is not allowed; write true or false'),
        ("d = { panel_cm2 = true }", "nodes.d.panel_cm2: true is not allowed"),
        ("d = 4", "nodes.d: 4 is no table"),
        ('[rate]\nmodel = "Log"', 'rate.model: "Log" is not allowed; did you mean log?'),
        ('"x/y" = { mains = true }', 'nodes."x/y": "/" cannot be part of an id'),
        ('"x#" = { mains = true }', 'nodes."x#": "#" cannot be part of an id'),
        ('"+" = { mains = true }', 'nodes."+": "+" cannot be part of an id'),
        ('"x\\ny" = { mains = true }', 'nodes."x\\ny": "\\n" cannot be part of an id'),
        ('"" = { mains = true }', 'nodes."": an id has 1 to 64 characters'),
        ("any = { mains = true }", 'nodes.any: "any" stands for the best sink'),
        ("d = {}", "nodes.d: no path leads from d to a sink; add a link"),
        ("d = {}\n" + flow("a", "d"), "flows[0]: no path leads from a to d"),
        (flow("A", "gw"), 'flows[0].source: "A" is not in [nodes]; did you mean a?'),
        (flow("a", "gww"), 'flows[0].destination: "gww" is not in [nodes]; did you mean gw?'),
        (flow("a", "a"), "flows[0]: a is its own destination"),
        (flow("gw", "any"), "flows[0]: gw is its own destination"),
        (flow("a", "gw") * 2, "flows[1]: has the same ends as flows[0]"),
        (flow("a", "gw", "weight = -2"), "flows[0].weight: -2 is not allowed"),
        (flow("gw", "a"), "flows[0]: no battery limits this flow"),
        ("[[flows]]\nweight = 1", "flows[0].source: missing"),
        ("[flows]", "flows: no list; head each flow with [[flows]]"),
        ('[mqtt]\nurl = "127.0.0.1"', "mqtt.url: not a usable address; write mqtt://HOST:PORT"),
        ('[mqtt]\nurl = "mqtt://h:99999"', "mqtt.url: not a usable address"),
        (
            '[mqtt]\nurl = "mqtt://h"\nca_file = "c"',
            "mqtt.url: certificates are set but TLS is off",
        ),
        ('[mqtt]\nurl = "mqtt://h"\npassword = "p"', "mqtt.username: missing"),
        ("[mqtt]\npassword = 1234", "mqtt.password: this value is not allowed"),
        ('[influxdb]\nurl = "http://h"', "influxdb: write either database (InfluxDB 1) or bucket"),
        ('[web]\nlisten = "8080"', "web.listen: not a usable address; write HOST:PORT"),
        ('z = { via = "chirpstack" }', "chirpstack: missing; z needs"),
        ('z = { via = "zigbee2mqtt", device = "a/#" }', "nodes.z.device: cannot be part of"),
        (
            'y.via = "zigbee2mqtt"\nz = { via = "zigbee2mqtt", device = "y" }',
            "nodes.z.device: is that",
        ),
        ('z = { sink = true, port = "/dev/x" }', "nodes.z.port: only a sink has a modem, and it"),
        ("[storage]\npath = 3", "storage.path: 3 is not allowed; write a path in quotes"),
    ],
)
def test_a_fault_is_named_with_its_place_and_its_mend(tables, complaint):
    (only,) = complaints(diamond_text(tables=tables))
    assert only.startswith(complaint)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('["b", "c"]', '["b", "cc"]', 'links[3]: "cc" is not in [nodes]; did you mean c?'),
        ('["b", "c"]', '["b", "b"]', 'links[3]: joins "b" to itself'),
        ('["b", "c"]', '["b"]', 'links[3]: ["b"] is no link'),
        ('"test"', '"a/b"', 'name: "/" cannot be part of an id'),
        ('name = "test"', "", "name: missing"),
        ("slot_s = 60", "slot_s = 0", "slot_s: 0 is not allowed"),
        ("slot_s = 60", "lease_s = 60", "lease_s: would run out before it is renewed"),
        (", sink = true", "", "nodes: no node is a sink"),
        ("a = {}", "a = { capacity_j = 5, initial_j = 6 }", "nodes.a.initial_j: 6 J is more than"),
    ],
)
def test_a_fault_between_keys_is_named(old, new, complaint):
    (only,) = complaints(diamond_text().replace(old, new))
    assert only.startswith(complaint)


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("label = “hedge”", "straight quotes"),
        ("panel_cm2 = 4,5", "decimal point"),
        ("mains\u00a0= true", "non-breaking"),
        ("mains = True", "lower case"),
        ('label = "C:\\sites"', "single quotes"),
    ],
)
def test_a_syntax_error_gets_its_line_and_its_likely_cause(line, mend):
    (only,) = complaints(f'name = "x"\n[defaults]\n{line}\n')
    assert "line 3" in only
    assert mend in only


def test_all_faults_are_told_at_once():
    assert len(complaints(diamond_text(top="colour = 1", tables="d = { x = nan, why = 1 }"))) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, encoding):
    text = diamond_text().replace("a = {}", 'a = { label = "Südhang" }')
    (tmp_path / "site.toml").write_text(text, encoding, newline="\r\n")
    assert load_site(tmp_path / "site.toml") == site_from(text, tmp_path)


VALUES = [
    "1",
    "-1",
    "nan",
    "1e400",
    "9" * 30,
    '"a"',
    '""',
    "true",
    "[]",
    "[[]]",
    "{}",
    "1979-05-27",
]


@given(
    st.sampled_from([*Site.__struct_fields__, "defaults"]),
    st.sampled_from(["", *(f".{key}" for key in (*Node.__struct_fields__, "a", "url", "path"))]),
    st.sampled_from(VALUES),
)
def test_no_value_in_any_place_crashes_the_loader(key, subkey, value):
    base = {"name": '"x"', "nodes": "{ gw = { sink = true }, a = {} }"}
    lines = [f"{other} = {text}" for other, text in base.items() if other != key]
    try:
        outcome = site_from("\n".join([*lines, f"{key}{subkey} = {value}"])).name
    except InputError as error:
        outcome = str(error)
    assert outcome in ("x", "a") or outcome.startswith("/sites/site.toml: ")


def test_the_default_state_folder_starts_at_the_site_file_beside_other_storage_keys():
    site = site_from(diamond_text(tables="[storage]\nmax_mb = 50"))
    assert str(site.storage.path) == "/sites/state"


def test_ten_thousand_nodes_are_the_limit():
    def text(motes):
        lines = (f"m{number} = {{}}\n" for number in range(motes))
        return 'name = "big"\n[nodes]\ngw = { sink = true }\n' + "".join(lines)

    assert len(site_from(text(9999)).nodes) == 10_000
    assert complaints(text(10_000)) == [
        "nodes: 10,001 are over the limit of 10,000; split them into several sites"
    ]


def test_a_battery_and_its_costs_are_described_without_a_radio():
    keys = 'chemistry = "lifepo4", full_mv = 3450, reading_j = 2, harvest_sensor = "none"'
    node = site_from(diamond_text().replace("b = {}", f"b = {{ {keys} }}")).nodes["b"]
    assert (node.stop_mv, node.full_mv, node.reading_j) == (3050, 3450, 2)
    assert node.harvest_sensor == "none"
