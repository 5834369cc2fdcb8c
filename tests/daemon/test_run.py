"""`sunmesh run`, driven from outside by Mosquitto's own clients."""

import json
import math
import socket
import subprocess
from contextlib import closing

import pytest
import trustme

from sunmesh.storage.journal import Journal
from tests.samples import NOON_NS, after_noon, diamond_text, telemetry
from tests.servers import Mosquitto, eventually, free_port, is_listening, program

SLOT_S = 0.5
ONLINE, OFFLINE = {"state": "online"}, {"state": "offline"}


def site(broker, influx_url=None, mqtt=""):
    tables = f'[mqtt]\nurl = "{broker.url}"\n{mqtt}\n'
    if influx_url:
        tables += f'[influxdb]\nurl = "{influx_url}"\ndatabase = "sunmesh"'
    return diamond_text(SLOT_S, "offline_after_s = 600", tables)


def await_state(broker, state):
    eventually(lambda: broker.retained("sunmesh/test/state") == state)


def report(broker, node, budget_j, seq=1, **more):
    """A report from which Scheme-LB makes this budget."""
    message = telemetry(seq, uptime_s=100 * seq, harvested_j=100 * seq * budget_j / SLOT_S, **more)
    broker.publish(f"sunmesh/test/nodes/{node}/telemetry", message)


def await_budget(broker, node, budget_j):
    def allocation():
        retained = broker.retained(f"sunmesh/test/nodes/{node}/allocation")
        return retained.get("budget_j") == pytest.approx(budget_j) and retained

    return eventually(allocation)


def test_telemetry_becomes_hand_computed_allocations_and_points(daemon, mosquitto, influxdb):
    daemon.start(site(mosquitto, influxdb.url))
    await_state(mosquitto, ONLINE)
    mosquitto.publish("sunmesh/test/nodes/a/telemetry", b"{not json")
    mosquitto.publish("sunmesh/test/nodes/stranger/telemetry", telemetry())
    for _repeat in range(2):
        report(mosquitto, "a", 6.3, battery_j=812, time=after_noon())
    report(mosquitto, "a", 6.3, seq=2, battery_j=812.5, time=after_noon())
    report(mosquitto, "b", 3.1)
    report(mosquitto, "c", 1.5)
    reading = {"boot": 1, "seq": 1, "values": {"soil_moisture": 0.31}}
    mosquitto.publish("sunmesh/test/nodes/c/readings", reading)

    # a sends ln 64 and b ln 32 in all. An even third of that is within c's own ln 16.
    rate = math.log(64 * 32) / 3
    c = await_budget(mosquitto, "c", 1.5)
    assert c["rates"] == {"any": pytest.approx(rate, rel=1e-3)}
    assert c["routes"] == {"any": pytest.approx({"a": 7 / 11, "b": 4 / 11}, abs=1e-3)}
    a = await_budget(mosquitto, "a", 6.3)
    assert a["rates"] == {"any": pytest.approx(rate, rel=1e-3)}
    assert a["routes"] == {"any": {"gw": 1}}
    assert mosquitto.retained("sunmesh/test/nodes/c/availability") == ONLINE

    def select(text):
        return eventually(lambda: influxdb.query("sunmesh", f"SELECT {text}"))

    assert select("* FROM readings")[0]["value"] == 0.31
    first, second = select("* FROM telemetry WHERE site = 'test' AND node = 'a'")
    assert (first["battery_j"], second["battery_j"], second["seq"]) == (812, 812.5, 2)
    assert first["time"] == second["time"] - 1 == NOON_NS
    in_plan = f"WHERE plan = {c['plan']}"
    assert select(f"* FROM allocations {in_plan} AND node = 'c'")[0]["budget_j"] == c["budget_j"]
    assert select(f"* FROM flows {in_plan} AND source = 'c'")[0]["rate"] == c["rates"]["any"]
    relayed = select(f"* FROM links {in_plan} AND sender = 'a'")[0]
    assert (relayed["receiver"], relayed["amount"]) == ("gw", pytest.approx(math.log(64)))
    (health,) = select(f"* FROM gateway {in_plan}")
    assert (health["rejected"], health["motes_online"], health["router"]) == (2, 3, "cvxpy")
    assert len(select("* FROM events WHERE kind = 'rejected'")) == 2

    daemon.process.terminate()
    assert daemon.process.wait() == 0
    assert mosquitto.retained("sunmesh/test/state") == OFFLINE


def test_a_killed_gateway_resumes_with_what_arrived_meanwhile(daemon, mosquitto):
    daemon.start(site(mosquitto))
    await_state(mosquitto, ONLINE)
    report(mosquitto, "a", 4, time=after_noon())
    plan = await_budget(mosquitto, "a", 4)["plan"]
    daemon.kill()
    await_state(mosquitto, OFFLINE)

    report(mosquitto, "a", 2, boot=2, time=after_noon(300))
    daemon.start()
    # 100 s at 4 J a slot, 200 s dark, 100 s at 2 J a slot.
    assert await_budget(mosquitto, "a", 1.5)["plan"] > plan


def test_subscriptions_and_retained_state_return_with_the_broker(daemon, mosquitto):
    mosquitto.stop()
    daemon.start(site(mosquitto))
    eventually(lambda: "cannot be reached" in daemon.log)
    await_state(mosquitto.start(), ONLINE)
    report(mosquitto, "a", 4)
    await_budget(mosquitto, "a", 4)

    mosquitto.stop()
    await_state(mosquitto.start(), ONLINE)
    await_budget(mosquitto, "a", 4)
    report(mosquitto, "a", 5, seq=2)
    await_budget(mosquitto, "a", 5)


def test_a_database_that_never_answers_holds_up_no_plan(daemon, mosquitto):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        daemon.start(site(mosquitto, f"http://127.0.0.1:{mute.getsockname()[1]}"))
        await_state(mosquitto, ONLINE)
        with mute.accept()[0] as request:
            assert request.recv(11) == b"POST /write"
            report(mosquitto, "a", 4)
            await_budget(mosquitto, "a", 4)
            assert "InfluxDB" not in daemon.log  # The write is still waiting.


@pytest.mark.services
def test_a_broker_with_passwords_and_tls(daemon, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other-ca.pem")
    key = tmp_path / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(key)
    users = tmp_path / "users"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, "gw", "p@ss"], check=True)
    (tmp_path / "password").write_text("p@ss\n")
    settings = f"password_file {users}\ncertfile {key}\nkeyfile {key}"
    flags = ("--cafile", tmp_path / "ca.pem", "-u", "gw", "-P", "p@ss")

    with Mosquitto(tmp_path / "mosquitto", settings, flags) as broker:
        login = 'username = "gw"\npassword_file = "password"\nca_file = "ca.pem"'
        text = site(broker, mqtt=login).replace("mqtt://", "mqtts://")
        for old, new, complaint in (
            ("ca.pem", "other-ca.pem", "certificate verify failed"),
            ('password_file = "password"', 'password = "guess"', "check [mqtt] username"),
        ):
            daemon.start(text.replace(old, new))
            eventually(lambda complaint=complaint: complaint in daemon.log)
            daemon.kill()
        daemon.start(text)
        await_state(broker, ONLINE)
        report(broker, "a", 4)
        await_budget(broker, "a", 4)
    assert "p@ss" not in daemon.log


@pytest.mark.services
def test_without_a_broker_the_gateway_runs_its_own(daemon, tmp_path):
    clients = Mosquitto(tmp_path / "clients")
    daemon.start(diamond_text(SLOT_S, tables=f'[mqtt]\nlisten = "127.0.0.1:{clients.port}"'))
    eventually(lambda: is_listening(clients.port))
    await_state(clients, ONLINE)
    report(clients, "a", 4)
    await_budget(clients, "a", 4)

    burst = "\n".join(json.dumps(telemetry(seq)) for seq in range(1500)).encode()
    command = clients.client("mosquitto_pub", "-t", "sunmesh/test/nodes/b/telemetry", "-l")
    subprocess.run(command, input=burst, check=True)
    daemon.process.terminate()
    assert daemon.process.wait() == 0
    with closing(Journal(tmp_path / "state")) as journal:
        assert len(journal.points("telemetry")) == 1 + 1500  # What it had taken is not dropped.


def test_a_port_that_is_taken_is_explained(daemon, mosquitto):
    daemon.start(diamond_text(tables=f'[mqtt]\nlisten = "127.0.0.1:{mosquitto.port}"'))
    assert daemon.process.wait() == 1
    assert f'write url = "{mosquitto.url}"' in daemon.log


@pytest.mark.parametrize("line", ['ca_file = "gone"', 'username = "u"\npassword_file = "gone"'])
def test_a_missing_secret_is_bad_input(daemon, line):
    daemon.start(diamond_text(tables=f'[mqtt]\nurl = "mqtts://127.0.0.1:{free_port()}"\n{line}'))
    assert daemon.process.wait() == 2
    assert "gone" in daemon.log
