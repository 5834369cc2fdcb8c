import json

from tests.modems.ether import Ether
from tests.modems.rylr import Rylr
from tests.modems.xbee import XBee
from tests.samples import diamond_text, sunmesh, sunmesh_json


def doctor(
    folder, broker, database, radio='modem = "rylr998"\nregion = "eu868"', nodes="", options=()
):
    (folder / "site.toml").write_text(f"""
        name = "test"
        mqtt.url = "{broker.url}"
        influxdb = {{ url = "{database.url}", database = "db" }}
        [radio]
        {radio}
        [nodes]
        gw = {{ mains = true, sink = true, port = "modem" }}
        {nodes}
    """)
    done = sunmesh("doctor", folder / "site.toml", "--json", *options)
    result = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0 if result["ok"] else 1, "")
    checks = {check["check"]: check for check in result["checks"]}
    del checks["clock"]  # That depends on the machine.
    return {name: check["text"] for name, check in checks.items() if not check["ok"]}, list(checks)


def test_a_healthy_site_passes(tmp_path, mosquitto, influxdb):
    with Ether() as ether:
        Rylr(ether, tmp_path / "modem")
        faults, checks = doctor(tmp_path, mosquitto, influxdb)
    assert (faults, checks) == ({}, ["storage", "keys", "modem gw", "broker", "influxdb"])


def test_each_gateway_checks_its_own_modem_alone(tmp_path, mosquitto, influxdb):
    barn = 'barn = { mains = true, sink = true, port = "other", remote = true }'
    assert list(doctor(tmp_path, mosquitto, influxdb, nodes=barn)[0]) == ["modem gw"]
    faults, checks = doctor(tmp_path, mosquitto, influxdb, nodes=barn, options=("--sink", "barn"))
    assert (list(faults), checks) == (["modem barn"], ["storage", "keys", "modem barn", "broker"])


def test_a_port_that_the_embedded_broker_cannot_have_is_found(tmp_path, mosquitto):
    taken = mosquitto.url.removeprefix("mqtt://")
    (tmp_path / "site.toml").write_text(diamond_text(tables=f'[mqtt]\nlisten = "{taken}"'))
    done = sunmesh("doctor", tmp_path / "site.toml")
    assert (done.returncode, f'write url = "{mosquitto.url}"' in done.stdout) == (1, True)


def test_each_fault_comes_with_its_mend(tmp_path, mosquitto, influxdb):
    mosquitto.stop()
    influxdb.stop()
    faults, _ = doctor(tmp_path, mosquitto, influxdb, nodes="a = {}")
    assert "not flashed yet: a" in faults["keys"]
    assert "plug the modem in" in faults["modem gw"]
    assert "cannot be reached" in faults["broker"]
    assert "check that it runs" in faults["influxdb"]


def test_the_wrong_modem_and_keys_that_others_can_read_are_found(tmp_path, mosquitto, influxdb):
    radio = 'modem = "xbee3"\nregion = "ism2400"'
    with Ether() as ether:
        XBee(ether, tmp_path / "modem", 1, "zigbee")
        assert "runs zigbee firmware" in doctor(tmp_path, mosquitto, influxdb, radio)[0]["modem gw"]
        sunmesh_json("node", "add", tmp_path / "site.toml", "gw")
        (tmp_path / "state" / "keys.json").chmod(0o644)
        faults, _ = doctor(tmp_path, mosquitto, influxdb)
    assert "does not answer" in faults["modem gw"]
    assert "chmod 600" in faults["keys"]
