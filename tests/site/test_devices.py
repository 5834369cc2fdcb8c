import pytest

from sunmesh.site.schema import Flow
from tests.samples import site_from
from tests.site.test_loading import complaints

CHARGE = 'fields = { battery_v = "v" }'
ESPHOME, LORAWAN = 'via = "esphome"\n', 'via = "chirpstack"\ndevice = "a84041ffff00beef"\n'
SKETCH = f'via = "mqtt"\ntopic = "t"\n{CHARGE}\n'


def text(keys, name="a"):
    return f'name = "s"\ndefaults.capacity_j = 1e4\n[nodes.{name}]\n{keys}\n'


def test_a_site_of_devices_needs_no_sink_links_or_flows():
    site = site_from(text(ESPHOME + CHARGE))
    assert (site.sinks, site.flows, site.links) == (["gateway"], (Flow("a"),), None)
    assert site_from(text(ESPHOME + CHARGE, "gateway")).sinks == ["gateway-2"]


def test_defaults_may_hold_a_mapping_even_beside_a_sink():
    nodes = "[nodes]\ngw = { sink = true, mains = true }\na = {}\nb = { reading_j = 1 }"
    site = site_from(f'name = "s"\n[defaults]\ncapacity_j = 1e4\n{ESPHOME}{CHARGE}\n{nodes}')
    assert {name: site.nodes[name].reading_j for name in site.devices} == {"a": 3, "b": 1}


def test_a_voltage_needs_a_capacity_and_joules_do_not():
    bare = f'name = "s"\n[nodes.a]\n{ESPHOME}{CHARGE}'
    assert complaints(bare)[0].startswith("nodes.a.capacity_j: missing")
    assert site_from(bare.replace("battery_v", "battery_wh")).devices == ["a"]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (CHARGE, "via: missing"),
        (ESPHOME, "fields: missing"),
        (f'via = "mqtt"\n{CHARGE}', "topic: missing"),
        (f'{ESPHOME}fields = "v"', 'fields: "v" is no table'),
        (f"{ESPHOME}fields.battery_v = 3", "fields.battery_v: 3 is not allowed"),
        (f"{ESPHOME}fields.battery_v = {{ scale = 2 }}", "fields.battery_v: names neither"),
        (f'{ESPHOME}fields.battery_v.feld = "v"', "fields.battery_v.feld: unknown key; did you"),
        (f'{ESPHOME}fields.air_c = "t"', "fields: none tells the charge"),
        (f'{ESPHOME}fields.battery_V = "v"', "fields.battery_V: has no unit that is known; did"),
        (f'{ESPHOME}fields = {{ battery_v = "v", harvested_ah = "h" }}', "fields.harvested_ah: "),
        (f'{ESPHOME}fields = {{ battery_v = "v", battery_mv = "w" }}', "fields.battery_mv: says"),
        (f'{ESPHOME}fields.battery_v = "Battery V"', "fields.battery_v: ESPHome's topics spell"),
        (f'{ESPHOME}fields = {{ battery_v = "v", harvest_j = "h" }}', "fields.harvest_j: has no"),
        (f'{ESPHOME}{CHARGE}\ndevice = "shed "', "device: begins or ends with a space"),
        (SKETCH.replace('"v"', '"v "'), 'fields.battery_v: "v " begins or ends'),
        (SKETCH.replace('"t"', '"{field}"').replace('"v"', '"+"'), 'fields.battery_v: "+" is not'),
        (SKETCH.replace('"t"', '"t/#"'), 'topic: "t/#" is not one topic'),
        (SKETCH.replace('"t"', '"t/{id}"'), "topic: nothing stands for {id}"),
        (f'{SKETCH}setting = "sleep"', "setting.topic: missing"),
        (f'{SKETCH}setting.topic = "t"', "setting.topic: is where the device publishes"),
        (f'{SKETCH}setting = {{ topic = "s", payload = "{{s}}" }}', "setting.payload: needs"),
        (f'{SKETCH}setting = {{ topic = "s", least = 9, most = 2 }}', "setting.least: is more"),
        (f'{SKETCH}setting = {{ topic = "s", unit = "sec" }}', 'setting.unit: "sec" is not'),
        (f'{ESPHOME}{CHARGE}\nsetting.unit = "min"', "setting.name: missing"),
        (f'{ESPHOME}{CHARGE}\nsetting = "Sleep duration"', "setting.name: has other signs"),
        (f'{LORAWAN}{CHARGE}\nsetting = "TDC"', "setting.payload: missing"),
        (f'{LORAWAN}{CHARGE}\nsetting.payload = "1{{interval:3}}"', "setting.payload: is no down"),
    ],
)
def test_a_mistake_in_a_mapping_is_named(keys, complaint):
    assert complaints(text(keys))[0].startswith(f"nodes.a.{complaint}")
