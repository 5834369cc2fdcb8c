"""`make test-install`: the life of an installation, on each Debian. It needs root.

The tests of one Debian run in order, on one computer. Grafana's package is left out: in its place
is a unit of the same name, with the same user, that only sleeps.
"""

import json
import os
import re
import shlex
import shutil

import pytest

from tests.deploy.slow.throwaway import CLONE, Debian
from tests.deploy.slow.wheels import SYSTEMS
from tests.samples import ROOT, telemetry
from tests.servers import eventually

pytestmark = pytest.mark.timeout(1800)

INSTALL = f"{CLONE}/deploy/install.sh"
ADMIN = "/etc/sunmesh-admin"
SERVICES = "sunmesh", "mosquitto", "influxdb", "grafana-server"
FAR_SINK = "barn ${door}"
RADIO_SITE = f"""
name = "my-site"  # kept
[radio]
modem = "rylr998"
region = "us915"
[defaults]
capacity_j = 26000
[nodes]
gw = {{ mains = true, sink = true, port = "/run/modem" }}
"{FAR_SINK}" = {{ mains = true, sink = true, port = "/run/modem", remote = true }}
a = {{}}
"""
GRAFANA = """
[Service]
User=grafana
ExecStart=sleep infinity
[Install]
WantedBy=multi-user.target
"""
MODEM = """
import pathlib, shutil, signal
from tests.modems.ether import Ether
from tests.modems.rylr import Rylr
with Ether() as ether:
    modem = Rylr(ether, pathlib.Path("/run/modem"), "rylr998")
    shutil.chown("/run/modem", "root", "dialout")
    pathlib.Path("/run/modem").chmod(0o660)
    signal.pause()
"""


@pytest.fixture(scope="module", params=SYSTEMS)
def pi(request, tmp_path_factory):
    assert os.geteuid() == 0, "this test makes containers; run it with sudo"
    with Debian(request.param, tmp_path_factory.mktemp(request.param) / "gateway") as debian:
        debian.path("/lib/systemd/system/grafana-server.service").write_text(GRAFANA)
        debian.run("useradd --system grafana; install -d -o grafana /var/lib/grafana")
        debian.run("systemctl daemon-reload")
        debian.said = ""
        yield debian


def install(pi, options=""):
    said = pi.run(f"umask 077; {INSTALL} {options}")
    print(said)
    pi.said = getattr(pi, "said", "") + said
    return said


def secrets(pi):
    files = (path for path in pi.path(ADMIN).rglob("*") if path.is_file())
    return {path.name: path.read_text() for path in files if path.name != "choices.json"}


def influx(pi, statement, user="grafana"):
    login = f"INFLUX_USERNAME={user} INFLUX_PASSWORD=$(cat {ADMIN}/influxdb-{user})"
    answer = pi.run(
        f"{login} influx -database sunmesh -format json -execute {shlex.quote(statement)}"
    )
    return [row for s in json.loads(answer)["results"][0].get("series", []) for row in s["values"]]


def report(pi, seq):
    login = f'-u mote-a -P "$(cat {ADMIN}/logins/mote-a)"'
    message = json.dumps(telemetry(seq, uptime_s=60 * seq, harvested_j=seq))
    pi.run(f"mosquitto_pub {login} -q 1 -t sunmesh/my-site/nodes/a/telemetry -s", message)


def await_stored(pi, last_seq):
    def stored():
        return [seq for _, seq in influx(pi, "SELECT seq FROM telemetry")]

    eventually(lambda: stored() == list(range(1, last_seq + 1)), every_s=0.5)


def plug_in_modem(pi):
    pi.path("/srv/modem.py").write_text(MODEM)
    pi.run("systemd-run --unit modem /opt/sunmesh/current/bin/python /srv/modem.py")


def releases(pi):
    return sorted(path.name for path in pi.path("/opt/sunmesh/releases").iterdir())


def edit(pi, name, old, new):
    """Gives a function that takes the change back."""
    path = pi.path(f"{CLONE}/{name}")
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    return lambda: path.write_text(text)


def test_an_older_debian_and_a_missing_sudo_are_refused(pi):
    as_pi = "setpriv --reuid pi --regid pi --clear-groups"
    assert "run this with sudo" in pi.attempt(f"{as_pi} {INSTALL}").stderr
    pi.run("echo VERSION_CODENAME=bullseye >/tmp/older")
    older = f"unshare -m sh -c 'mount --bind /tmp/older /etc/os-release && {INSTALL}'"
    assert "This system is bullseye" in pi.attempt(older).stderr


def test_servers_that_are_in_use_are_left_alone(pi):
    pi.run("mkdir -p /etc/mosquitto/conf.d /var/lib/influxdb/data/weather")
    pi.run("echo 'listener 1883' >/etc/mosquitto/conf.d/mine.conf")
    assert "mine.conf: sets listener" in pi.attempt(INSTALL).stderr
    assert "holds weather" in pi.attempt(f"{INSTALL} --broker none").stderr
    pi.run("rm -r /etc/mosquitto /var/lib/influxdb")


def test_a_dry_run_changes_nothing(pi):
    before = pi.fingerprint()
    pi.foretold = install(pi, "--dry-run --grafana existing")
    assert "would install grafana" not in pi.foretold
    assert pi.fingerprint() == before


def test_the_first_run_does_what_the_dry_run_said_and_starts_everything(pi):
    done = install(pi, "--grafana existing").partition("\n\n")[0].replace("restart ", "start ")
    # apt does a little more than it is asked: it brings openssl along, and enables its servers.
    foretold = pi.foretold.replace(", openssl", "").replace("would ", "").splitlines()
    by_apt = "enable mosquitto.service", "enable influxdb.service"
    assert done.splitlines() == [line for line in foretold if line not in by_apt]
    assert [pi.show(unit, "ActiveState") for unit in SERVICES] == ["active"] * 4
    status = json.loads(pi.run("sunmesh status --json"))
    assert (status["site"]["router"], status["problems"]) == ("cvxpy", [])
    assert pi.run("journalctl SUNMESH_SITE=my-site --output cat").count("Planning my-site") == 1


def test_the_second_run_changes_nothing(pi):
    before = pi.fingerprint()
    for options in ("--grafana existing", "", "--dry-run"):
        assert install(pi, options).startswith("Nothing to change.")
    assert pi.fingerprint() == before


def test_a_motes_message_reaches_influxdb(pi):
    pi.said += pi.run("sunmesh-login add mote a")
    report(pi, 1)
    await_stored(pi, 1)
    assert influx(pi, "SHOW RETENTION POLICIES")[0][:2] == ["autogen", "8760h0m0s"]
    assert (
        "authentication"
        in (refused := pi.attempt("influx -execute 'SHOW USERS'")).stdout + refused.stderr
    )
    assert install(pi).startswith("Nothing to change.")


def test_only_the_brokers_port_is_open_to_the_network(pi):
    def open_ports():
        rows = [line.split() for line in pi.run("cat /proc/net/tcp /proc/net/tcp6").splitlines()]
        addresses = (row[1].split(":") for row in rows if row[3] == "0A")
        return {int(port, 16) for host, port in addresses if not int(host, 16)}

    assert open_ports() == {1883}
    install(pi, "--grafana remote")
    assert open_ports() == {1883, 8086}
    assert not pi.run("find /etc/grafana /var/lib/grafana -type f")
    assert pi.show("grafana-server", "ActiveState") == "active"
    assert install(pi).startswith("Nothing to change.")
    install(pi, "--grafana existing")
    assert open_ports() == {1883}


def test_grafana_is_given_its_files_and_a_login_that_reads(pi):
    as_grafana = "setpriv --reuid grafana --regid grafana --clear-groups"
    for shipped, place in (
        ("json", "/var/lib/grafana/dashboards/sunmesh"),
        ("provisioning", "/etc/grafana/provisioning"),
    ):
        for path in (folder := ROOT / "dashboards" / shipped).rglob("*.*"):
            installed = pi.run(f"{as_grafana} cat {place}/{path.relative_to(folder)}")
            assert installed == pi.path(f"{CLONE}/{path.relative_to(ROOT)}").read_text().strip()
    process = pi.run(f"cat /proc/{pi.show('grafana-server', 'MainPID')}/environ")
    environment = dict(pair.split("=", 1) for pair in process.split("\0") if pair)
    assert {key: value for key, value in environment.items() if re.match("GF|SUNMESH", key)} == {
        "GF_SECURITY_ADMIN_PASSWORD": secrets(pi)["grafana-admin"].strip(),
        "SUNMESH_INFLUXDB_URL": "http://127.0.0.1:8086",
        "SUNMESH_INFLUXDB_USER": "grafana",
        "SUNMESH_INFLUXDB_PASSWORD": secrets(pi)["influxdb-grafana"].strip(),
    }


def test_no_secret_is_printed_logged_or_readable_by_others(pi):
    lines = {
        line for text in secrets(pi).values() for line in re.findall("^[0-9a-f]{32}$", text, re.M)
    }
    assert len(lines) == 5
    public = pi.said + pi.run("journalctl; systemctl show '*'; cat /proc/[0-9]*/cmdline || true")
    assert not [line for line in lines if line in public]
    search = (
        "setpriv --reuid pi --regid pi --clear-groups grep -rlsFf - /etc /var/log /var/lib/[gims]*"
    )
    assert pi.attempt(search, "\n".join([*lines, "BEGIN PRIVATE KEY"])).stdout == ""


def test_a_deleted_secret_is_made_anew_and_put_to_use(pi):
    before = secrets(pi)
    pi.run(f"cd {ADMIN}; rm influxdb-gateway controller.pem")
    install(pi)
    changed = {name for name, text in secrets(pi).items() if before[name] != text}
    assert changed == {"influxdb-gateway", "controller.pem"}
    report(pi, 2)
    await_stored(pi, 2)


def test_the_sandbox_lets_in_serial_ports_that_come_later_and_no_other_device(pi):
    """No driver is behind these nodes, so one that may be opened gives ENXIO."""
    nodes = {"ttyACM9": 166, "ttyUSB9": 188, "ttyAMA9": 204, "ttyS9": 4, "other": 189}
    for name, major in nodes.items():
        pi.run(f"mknod -m 660 /dev/{name} c {major} 200; chgrp dialout /dev/{name}")
    join = f"echo $$ >/sys/fs/cgroup{pi.show('sunmesh', 'ControlGroup')}/cgroup.procs"
    become = "setpriv --reuid sunmesh --regid sunmesh --init-groups"
    errors = {name: pi.attempt(f"{join}; exec {become} cat /dev/{name}").stderr for name in nodes}
    assert "Operation not permitted" in errors.pop("other")
    assert all("No such device" in error for error in errors.values()), errors


def test_it_is_restarted_however_often_it_dies_and_when_it_hangs(pi):
    def await_another(run_id, patience_s):
        def is_back():
            is_new = pi.show("sunmesh", "InvocationID") != run_id
            return is_new and pi.show("sunmesh", "ActiveState") == "active"

        eventually(is_back, patience_s, 0.5)

    for signal, patience_s in [*[("KILL", 60)] * 6, ("STOP", 240)]:
        run_id = pi.show("sunmesh", "InvocationID")
        pi.run(f"systemctl kill --signal {signal} sunmesh")
        await_another(run_id, patience_s)
    assert "Watchdog timeout" in pi.run("journalctl --unit sunmesh")


def test_a_bad_site_file_fails_a_reload_and_is_not_restarted_for(pi):
    pi.run("systemctl reload sunmesh; sed -i 's/^slot_s/slot_z/' /etc/sunmesh/site.toml")
    assert pi.attempt("systemctl reload sunmesh").returncode
    assert pi.show("sunmesh", "ActiveState") == "active"
    refused = pi.attempt(INSTALL)
    assert (refused.returncode, "slot_z: unknown key" in refused.stderr) == (2, True)
    assert pi.attempt("systemctl restart sunmesh").returncode
    assert pi.show("sunmesh", "SubState") == "failed"
    pi.run("sed -i 's/^slot_z/slot_s/' /etc/sunmesh/site.toml")


def test_what_waited_for_a_stopped_gateway_outlives_a_reboot_without_a_network(pi):
    report(pi, 3)
    pi.shut_down()
    pi.boot()
    await_stored(pi, 3)
    assert [pi.show(unit, "NRestarts") for unit in SERVICES] == ["0"] * 4


def test_commands_under_sudo_reach_a_closed_home_and_leave_the_state_the_services(pi):
    pi.path("/home/pi/site.toml").write_text(RADIO_SITE)
    pi.run("chown pi: site.toml; chmod 600 site.toml")
    install(pi, "--site site.toml")
    pi.run("sunmesh check site.toml; rm site.toml")
    assert "# kept" in pi.path("/etc/sunmesh/site.toml").read_text()
    assert "far hedge" in pi.path("/etc/sunmesh/site.toml.previous").read_text()
    pi.run("sunmesh node add /etc/sunmesh/site.toml a; sunmesh node add /etc/sunmesh/site.toml elm")
    assert json.loads(pi.run("sunmesh reload --json"))["nodes"] == 4
    pi.run("sunmesh export --out june; sunmesh backup copy.tar.gz; test -s june/telemetry.csv")
    pi.run("systemctl stop sunmesh; sunmesh restore copy.tar.gz; systemctl start sunmesh")
    assert pi.run("find /var/lib/sunmesh /etc/sunmesh ! -user sunmesh") == ""
    assert install(pi).startswith("Nothing to change.")


def test_the_gateway_and_a_further_pi_each_open_a_modem_that_comes_later(pi, tmp_path):
    def bridge_state(sink):
        topic = shlex.quote(f"sunmesh/my-site/bridges/{sink}/state")
        login = f'-u viewer-test -P "$(cat {ADMIN}/logins/viewer-test)"'
        said = pi.attempt(f"mosquitto_sub {login} -C 1 -W 1 -t {topic}").stdout
        return json.loads(said or "{}").get("state")

    pi.run("sunmesh-login add viewer test")
    plug_in_modem(pi)
    eventually(lambda: bridge_state("gw") == "online", every_s=0.5)

    user, password = re.search(
        r"user is (\S+), .* in (\S+)", pi.run(f"sunmesh-login add bridge '{FAR_SINK}'")
    ).groups()
    with Debian(pi.suite, tmp_path / "further", beside=pi) as further:
        for name in ("/etc/sunmesh/site.toml", "/var/lib/sunmesh/keys.json"):
            shutil.copy(pi.path(name), further.path("/home/pi"))
        shutil.copy(pi.path(password), further.path("/home/pi/password"))
        copies = "--site site.toml --keys keys.json"
        broker = f"--broker mqtt://{user}@127.0.0.1 --broker-password-file password"
        install(further, f"--bridge '{FAR_SINK}' {copies} {broker}")
        assert install(further, copies).startswith("Nothing to change.")
        assert not further.path("/usr/sbin/mosquitto").exists()
        assert not further.path("/usr/bin/influxd").exists()
        plug_in_modem(further)
        eventually(lambda: bridge_state(FAR_SINK) == "online", every_s=0.5)
        install(further, "--uninstall")
        assert bridge_state(FAR_SINK) == "offline"
    pi.run("systemctl stop modem")


def test_a_release_whose_solver_fails_is_never_started(pi):
    before, run_id = releases(pi), pi.show("sunmesh", "InvocationID")
    sabotage = "\nimport cvxpy\ncvxpy.Problem.solve = cvxpy.Problem.get_problem_data = None\n"
    take_back = edit(pi, "gateway/sunmesh/__init__.py", "\n__all__ =", f"{sabotage}__all__ =")
    failed = pi.attempt(INSTALL)
    take_back()
    assert "cvxpy does not solve here" in failed.stderr
    assert (releases(pi), pi.show("sunmesh", "InvocationID")) == (before, run_id)


def test_a_release_that_migrates_the_journal_and_then_dies_is_rolled_back(pi):
    before = releases(pi)
    sabotage = """
import sqlite3, sys
if sys.argv[1:2] == ["run"]:
    sqlite3.connect("/var/lib/sunmesh/journal.sqlite").execute("PRAGMA user_version = 999")
    sys.exit("broken")
"""
    take_back = edit(pi, "gateway/sunmesh/__init__.py", "\n__all__ =", f"{sabotage}__all__ =")
    failed = pi.attempt(INSTALL)
    take_back()
    assert "the old one runs again" in failed.stderr, failed.stdout + failed.stderr
    assert "restore /var/backups/sunmesh/" in failed.stdout
    assert releases(pi) == before
    report(pi, 4)
    await_stored(pi, 4)


def test_an_upgrade_backs_up_first_and_keeps_data_and_secrets(pi):
    (old,), before = releases(pi), secrets(pi)
    edit(pi, "gateway/sunmesh/__init__.py", '__version__ = "', '__version__ = "99.')
    said = install(pi)
    assert said.index("back the state up") < said.index("point /opt") < said.index(f"/{old}")
    backup = re.search(r"up to (\S+)", said)[1]
    assert {"journal.sqlite", "keys.json"} <= {
        n.split("/")[-1] for n in pi.run(f"tar tf {backup}").split()
    }
    assert pi.run("sunmesh --version").startswith("sunmesh 99.")
    assert (old in releases(pi), len(releases(pi)), secrets(pi)) == (False, 1, before)
    report(pi, 5)
    await_stored(pi, 5)


def test_a_removed_login_is_refused(pi):
    login = f"-u viewer-test -P {secrets(pi)['viewer-test'].strip()}"
    pi.run(f"mosquitto_sub {login} -t '#' -E; sunmesh-login remove viewer test")
    eventually(lambda: "not authorised" in pi.attempt(f"mosquitto_sub {login} -t '#' -E").stderr)
    assert "viewer" not in pi.run("sunmesh-login list")


def test_an_uninstall_keeps_the_data_and_an_install_takes_it_up_again(pi):
    before, kept = pi.fingerprint(), secrets(pi)
    assert "would remove /opt/sunmesh" in install(pi, "--uninstall --dry-run")
    assert pi.fingerprint() == before
    install(pi, "--uninstall")
    assert [pi.show(unit, "ActiveState") for unit in SERVICES] == [*["inactive"] * 3, "active"]
    left = pi.run("find /etc /opt /usr/local /var/lib/grafana -name 'sunmesh*' -prune").split()
    closed = "/etc/systemd/system/influxdb.service.d/sunmesh-settings.conf"
    assert sorted(left) == ["/etc/sunmesh", ADMIN, closed]
    assert install(pi, "--uninstall").startswith("Nothing to change.")

    install(pi)
    assert secrets(pi) == kept
    report(pi, 6)
    await_stored(pi, 6)
    assert json.loads(pi.run("sunmesh export --out all --json"))["rows"]["telemetry"] >= 5


def test_the_servers_can_be_left_out(pi):
    install(pi, "--broker none --influxdb none")
    assert [pi.show(unit, "ActiveState") for unit in SERVICES[:3]] == ["active", *["inactive"] * 2]
    assert json.loads(pi.run("sunmesh status --json"))["problems"] == []
    assert pi.run("ls /etc/sunmesh").split() == ["site.toml", "site.toml.previous"]
