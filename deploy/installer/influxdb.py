"""The local database: Debian's InfluxDB 1."""

from pathlib import Path

from deploy.installer import packages
from deploy.installer.errors import UsageError
from deploy.installer.influxdb_accounts import DATABASE, LocalServer, accounts_in
from deploy.installer.machine import File, Machine
from deploy.installer.places import DEPLOY, UNITS
from deploy.installer.service import Server
from deploy.installer.vault import Vault

PORT = 8086
URL = f"http://127.0.0.1:{PORT}"

_UNIT = "influxdb.service"
_SETTINGS = UNITS / f"{_UNIT}.d/sunmesh-settings.conf"
_DATA = Path("/var/lib/influxdb/data")
_PATIENCE_S = 300  # It reads the index of every shard before it listens.


def refuse_if_in_use() -> None:
    """Its clients would be locked out, and retention might delete their data."""
    if _SETTINGS.exists():
        return  # It was set up by an earlier run.
    if packages.is_installed("influxdb2"):
        raise UsageError(
            "InfluxDB 2 is installed, and would be replaced. To write to it, choose "
            "--influxdb none, and give the site file an [influxdb] with a bucket"
        )
    if databases := sorted({path.name for path in _DATA.glob("*")} - {"_internal"}):
        raise UsageError(
            f"{_DATA}: holds {', '.join(databases)}, so this InfluxDB is in use. Keep it as it is "
            f"with --influxdb {URL}"
        )


def set_up(vault: Vault, retention_days: int, is_shared: bool) -> None:
    """Only if it `is_shared` can other computers reach it."""
    machine, accounts = vault.machine, accounts_in(vault, retention_days)
    server, api = Server(machine, _UNIT), LocalServer(PORT, accounts)

    def start(address: str) -> None:
        server.bring_up()
        if not machine.dry_run and not api.answers_within(_PATIENCE_S):
            raise server.failure(f"does not answer on {address}")

    # Until there is an administrator, anyone who reaches it may become one. So it starts on
    # loopback, with the settings in place before the package can start it.
    local, everywhere = f"127.0.0.1:{PORT}", f":{PORT}"
    opening = server.drop_ins / "sunmesh-shared.conf"
    server.adopt()
    server.put(File(_SETTINGS, _settings(local)))
    if not is_shared:
        server.remove(opening)
    packages.install(machine, "influxdb", "influxdb-client")
    start(local)
    change = f"set up the database {DATABASE}, its users, and {retention_days} days of retention"
    is_running = server.is_adopted and server.is_active  # In a dry run it may not be.
    if not (is_running and api.has_accounts()) and machine.will(change):
        api.make_accounts()
    if is_shared:
        server.put(File(opening, f"[Service]\n{_listen(everywhere)}".encode()))
        start(everywhere)


def retire(machine: Machine) -> None:
    """Its settings stay with its data, or whoever started it again would open that to all."""
    Server(machine, _UNIT).retire()


def _settings(address: str) -> bytes:
    lines = (DEPLOY / "influxdb/settings.env").read_text().splitlines(keepends=True)
    unit = (f"Environment={line}" if line.startswith("INFLUXDB_") else line for line in lines)
    return "".join(["[Service]\n", _listen(address), *unit]).encode()


def _listen(address: str) -> str:
    return f"Environment=INFLUXDB_HTTP_BIND_ADDRESS={address}\n"
