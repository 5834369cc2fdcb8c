"""How the gateway reaches its servers: a table of the site file, and the files that it names."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from deploy.installer import influxdb, mosquitto
from deploy.installer.errors import UsageError
from deploy.installer.influxdb_accounts import DATABASE, WRITER
from deploy.installer.logins import Logins
from deploy.installer.options import LOCAL, NONE, Choices
from deploy.installer.places import CONFIG
from deploy.installer.vault import Vault

_TABLES = {"broker": "mqtt", "influxdb": "influxdb"}
_FILE_NAMES = {"password_file": "password", "ca_file": "ca.pem", "cert_file": "cert.pem"}


@dataclass(frozen=True)
class Connection:
    table: str
    settings: dict[str, str]
    """If there are none, the table goes."""
    credentials: dict[str, Callable[[], bytes]]
    """By key. They are read late, since a local server's do not exist until it is set up."""

    def path(self, key: str) -> Path:
        return _path(self.table, key)

    @property
    def keys(self) -> dict[str, str]:
        return self.settings | {key: str(self.path(key)) for key in self.credentials}

    @property
    def unused(self) -> list[Path]:
        return [self.path(key) for key in _FILE_NAMES if key not in self.credentials]


def connections(
    arguments: Namespace, choices: Choices, before: Choices | None, vault: Vault
) -> list[Connection]:
    """Those that the installer sees to. With `none`, the table is the owner's to write."""
    found = []
    for server, table in _TABLES.items():
        choice, earlier = getattr(choices, server), getattr(before, server, NONE)
        if choice == LOCAL:
            found.append(_local_broker(vault) if server == "broker" else _local_influxdb(vault))
        elif choice != NONE:
            found.append(_remote(server, choice, arguments, keeps_files=choice == earlier))
        elif earlier != NONE and not arguments.site:
            found.append(Connection(table, {}, {}))
    return found


def is_chosen_anew(
    connection: Connection, arguments: Namespace, choices: Choices, before: Choices | None
) -> bool:
    """If not, the owner's own changes to its table stay."""
    server = next(server for server, table in _TABLES.items() if table == connection.table)
    is_changed = getattr(choices, server) != getattr(before, server, None)
    return is_changed or bool(_given_files(server, arguments))


def _local_broker(vault: Vault) -> Connection:
    def reader(key: str) -> Callable[[], bytes]:
        return lambda: mosquitto.controller_credentials(Logins(vault), mosquitto.HOST)[key].encode()

    url = f"mqtts://{mosquitto.HOST}:{mosquitto.CONTROLLER_PORT}"
    return Connection("mqtt", {"url": url}, {key: reader(key) for key in ("ca_file", "cert_file")})


def _local_influxdb(vault: Vault) -> Connection:
    return Connection(
        "influxdb",
        {"url": influxdb.URL, "database": DATABASE, "username": WRITER},
        {"password_file": lambda: f"{vault.password(f'influxdb-{WRITER}')}\n".encode()},
    )


def _remote(server: str, choice: str, arguments: Namespace, keeps_files: bool) -> Connection:
    """One server's credentials are never shown to another."""
    table, url = _TABLES[server], urlsplit(choice)
    kept = {
        key: path for key in _FILE_NAMES if keeps_files and (path := _path(table, key)).exists()
    }
    files = kept | _given_files(server, arguments)
    if url.username and "password_file" not in files:
        raise UsageError(f"--{server}: names a user; add --{server}-password-file")
    if not url.username and "password_file" in files:
        raise UsageError(f"--{server}-password-file: whose? Write {url.scheme}://USER@HOST")
    settings = {"url": url._replace(netloc=url.netloc.rpartition("@")[2]).geturl()}
    if server == "influxdb":
        settings["database"] = DATABASE
    if url.username:
        settings["username"] = unquote(url.username)
    return Connection(table, settings, {key: path.read_bytes for key, path in files.items()})


def _given_files(server: str, arguments: Namespace) -> dict[str, Path]:
    return {key: path for key in _FILE_NAMES if (path := vars(arguments).get(f"{server}_{key}"))}


def _path(table: str, key: str) -> Path:
    return CONFIG / f"{table}-{_FILE_NAMES[key]}"
