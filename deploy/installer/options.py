"""The command line, and the choices that are remembered from one run to the next."""

import json
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from urllib.parse import urlsplit

from deploy.installer.errors import UsageError
from deploy.installer.influxdb_accounts import SHORTEST_RETENTION_DAYS

LOCAL, NONE, EXISTING, REMOTE = "local", "none", "existing", "remote"
RETENTION_DAYS = 365
_LONGEST_RETENTION_DAYS = 36_500


@dataclass(frozen=True)
class Choices:
    broker: str = LOCAL
    influxdb: str = LOCAL
    grafana: str = LOCAL
    retention_days: int = RETENTION_DAYS
    bridge: str | None = None

    def as_json(self) -> bytes:
        return json.dumps(asdict(self), indent=2).encode() + b"\n"


def remembered(path: Path) -> Choices | None:
    try:
        return Choices(**json.loads(path.read_bytes()))
    except FileNotFoundError:
        return None
    except (ValueError, TypeError) as error:
        raise UsageError(f"{path}: {error}; delete it, and give all options again") from None


def parse(words: list[str] | None = None) -> Namespace:
    parser = ArgumentParser(
        "install.sh",
        description="Install sunmesh from this clone, or upgrade to it. Choices are remembered.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--dry-run", action="store_true", help="say what would change, and change nothing")
    add("--uninstall", action="store_true", help="remove sunmesh; keep data, settings and secrets")
    add("--site", metavar="FILE", type=_file, help="install this site file")

    add = parser.add_argument_group("servers, all local by default").add_argument
    add("--broker", metavar="local|none|URL", help="such as mqtt://USER@HOST")
    add("--broker-password-file", metavar="FILE", type=_file)
    add("--broker-ca-file", metavar="FILE", type=_file, help="for mqtts://")
    add("--broker-cert-file", metavar="FILE", type=_file, help="a client's certificate and key")
    add("--influxdb", metavar="local|none|URL", help="such as http://USER@HOST:8086")
    add("--influxdb-password-file", metavar="FILE", type=_file)
    add("--retention-days", metavar="N", type=days, help=f"{RETENTION_DAYS}; older data is deleted")
    add(
        "--grafana",
        metavar="local|existing|remote|none",
        choices=(LOCAL, EXISTING, REMOTE, NONE),
        help="existing: provision one that is installed; remote: open InfluxDB to the network",
    )
    add("--grafana-repository", metavar="URL", help="Grafana's apt repository, if apt lacks it")

    further = parser.add_argument_group("a further Pi")
    role = further.add_mutually_exclusive_group()
    role.add_argument("--bridge", metavar="SINK", help="run only this sink's bridge")
    role.add_argument("--gateway", action="store_true", help="make a bridge a gateway again")
    further.add_argument("--keys", metavar="FILE", type=_file, help="the gateway's keys.json")
    return parser.parse_args(words)


def choose(arguments: Namespace, before: Choices | None, has_grafana: bool) -> Choices:
    """What is given wins over what is remembered, and that over the defaults."""
    given = {field.name: getattr(arguments, field.name) for field in fields(Choices)}
    given = {name: value for name, value in given.items() if value is not None}
    was_bridge = bool(before and before.bridge)
    is_bridge = "bridge" in given or (was_bridge and not arguments.gateway)
    if before is None or is_bridge != was_bridge:
        fresh = Choices(grafana=EXISTING if has_grafana else LOCAL)
        fresh = Choices(NONE, NONE, NONE) if is_bridge else fresh
        # A shorter retention deletes data, so it is never the side effect of another choice.
        before = replace(fresh, retention_days=(before or fresh).retention_days)
    choices = replace(before, **given)
    if choices.influxdb != LOCAL and "grafana" not in given:
        choices = replace(choices, grafana=NONE)
    _check_servers(choices, arguments)
    _check_role(choices, arguments)
    return choices


def days(text: str) -> int:
    least, most = SHORTEST_RETENTION_DAYS, _LONGEST_RETENTION_DAYS
    if not (text.isdecimal() and least <= int(text) <= most):
        raise ArgumentTypeError(f"{text!r} is no whole number of days from {least} to {most}")
    return int(text)


def _file(name: str) -> Path:
    try:
        if not Path(name).read_bytes().strip():
            raise ArgumentTypeError(f"{name} is empty")
    except OSError as error:
        raise ArgumentTypeError(f"{name}: {error.strerror}") from None
    return Path(name).absolute()


def _check_servers(choices: Choices, arguments: Namespace) -> None:
    for name, schemes in (("broker", ("mqtt", "mqtts")), ("influxdb", ("http", "https"))):
        if (choice := getattr(choices, name)) not in (LOCAL, NONE):
            _check_url(f"--{name}", choice, schemes)
            continue
        for key, value in vars(arguments).items():
            if value and key.startswith(f"{name}_"):
                raise UsageError(f"--{key.replace('_', '-')}: goes with --{name} URL")
    if (repository := arguments.grafana_repository) is not None:
        if choices.grafana != LOCAL:
            raise UsageError("--grafana-repository: goes with --grafana local")
        if not re.fullmatch(r"https?://[\w.:/~-]+", repository):
            raise UsageError("--grafana-repository: write https://HOST, as Grafana's manual has it")
    if choices.influxdb != LOCAL and choices.grafana != NONE:
        raise UsageError(
            f"--grafana {choices.grafana}: needs --influxdb local. "
            "For any other InfluxDB, see docs/dashboards.md"
        )
    if choices.influxdb != LOCAL and arguments.retention_days:
        raise UsageError("--retention-days: needs --influxdb local; set it where InfluxDB runs")


def _check_url(option: str, text: str, schemes: tuple[str, str]) -> None:
    """The text is not repeated in an error, as it may hold a password."""
    try:
        url = urlsplit(text)
        is_url = url.scheme in schemes and url.hostname and url.port != 0
    except ValueError:
        is_url = False
    if not is_url:
        raise UsageError(f"{option}: write local, none, or {schemes[0]}[s]://[USER@]HOST[:PORT]")
    if url.password is not None:
        raise UsageError(f"{option}: others can see a command line; use {option}-password-file")


def _check_role(choices: Choices, arguments: Namespace) -> None:
    if choices.bridge is None:
        if arguments.keys:
            raise UsageError("--keys: goes with --bridge. A gateway gets them by `sunmesh restore`")
    elif not choices.bridge:
        raise UsageError("--bridge: name the sink whose modem is on this computer")
    elif choices.broker in (LOCAL, NONE):
        raise UsageError("--bridge: name the gateway's broker, with --broker mqtt://USER@HOST")
    elif choices.influxdb != NONE:
        raise UsageError("--influxdb: a bridge uses none")
