"""The checks of `sunmesh doctor`. Each tries the real thing, and says how to mend what it finds."""

import logging
import os
import queue
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from sunmesh.errors import SunmeshError
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.embedded_broker import embedded_broker
from sunmesh.mqtt.topics import Topics
from sunmesh.radio.key_file import key_path, load_keyring
from sunmesh.radio.keyring import modem_settings
from sunmesh.radio.modem_delay import MOST_DELAY_MS, measure_delay_ms
from sunmesh.radio.serial_port import SerialPort, SystemClock, sink_modem
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site
from sunmesh.storage.influx import InfluxWriter, UnavailableError

_BROKER_PATIENCE_S = 4.0


class _FaultError(Exception):
    pass


@dataclass(frozen=True)
class Finding:
    check: str
    ok: bool
    text: str


def check_up(site: Site, sink: str | None) -> Iterator[Finding]:
    """Of the main gateway, or of the further one that has the modem of `sink`."""
    checks: list[tuple[str, Callable[[], str]]] = [
        ("clock", _clock),
        ("storage", partial(_storage, site)),
    ]
    if site.radio:
        checks.append(("keys", partial(_keys, site)))
        here = [sink] if sink else [name for name in site.sinks if not site.nodes[name].remote]
        checks += [(f"modem {name}", partial(_modem, site, name)) for name in here]
    if site.mqtt.url or sink:
        checks.append(("broker", partial(_broker, site)))
    else:
        checks.append(("broker", partial(_own_broker, site.mqtt.listen)))
    if not sink:
        checks.append(("influxdb", partial(_influx, site)))
    for name, check in checks:
        try:
            yield Finding(name, True, check())
        except (_FaultError, SunmeshError, OSError) as fault:
            yield Finding(name, False, str(fault))


def _clock() -> str:
    now = datetime.now(UTC)
    mend = "turn on time synchronisation with `sudo timedatectl set-ntp true`, or fit a clock"
    if now.timestamp() < Path(__file__).stat().st_mtime - 86400:
        raise _FaultError(f"it is {now:%Y-%m-%d}, before sunmesh was installed; {mend}")
    answer = ""
    if shutil.which("timedatectl"):
        command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
        answer = subprocess.run(command, capture_output=True, text=True).stdout.strip()
    if answer == "no":
        raise _FaultError(f"it is not synchronised, so readings may get wrong times; {mend}")
    return f"{now:%Y-%m-%d %H:%M} UTC, " + (
        "synchronised" if answer else "not known to be synchronised"
    )


def _storage(site: Site) -> str:
    path = site.storage.path
    existing = next(folder for folder in (path, *path.parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise _FaultError(f"{existing} is no folder that this user can write; set storage.path")
    if (free_mb := shutil.disk_usage(existing).free // 10**6) < 200:
        raise _FaultError(f"only {free_mb} MB are free at {existing}; make room")
    return f"{path}, with {free_mb:,} MB free"


def _keys(site: Site) -> str:
    path, identities = key_path(site), load_keyring(site).nodes
    if path.exists() and path.stat().st_mode & 0o077:
        raise _FaultError(f"others can read {path}; run `chmod 600` on it")
    motes = [name for name, node in site.nodes.items() if not node.sink and node.via == "mesh"]
    if unflashed := [
        name for name in motes if name not in identities or not identities[name].flashes
    ]:
        raise _FaultError(f"not flashed yet: {', '.join(unflashed[:10])}; run `sunmesh node flash`")
    return "every mote is flashed" if motes else "there are no motes to flash yet"


def _modem(site: Site, name: str) -> str:
    node, settings = site.nodes[name], modem_settings(site, is_sink=True)
    if node.port is None:
        raise _FaultError(f'it has no port; add port = "/dev/serial/by-id/…" to nodes.{name}')
    answers = f"the {settings['name']} on {node.port} answers, and is set up"
    with closing(SerialPort(node)) as port:
        port.read(0)  # If it cannot be opened, this says why.
        try:
            if settings.get("firmware") == "zigbee":  # Its leaves keep no timetable.
                sink_modem(settings, port, SystemClock()).reset()
                return answers
            delay_ms = measure_delay_ms(settings, port, SystemClock())
        except OSError as error:
            needs = "115,200 baud"
            if "api_mode" in settings:
                needs += f" and AP={settings['api_mode']}"
            mend = f"check its wiring and power, and that it is a {settings['name']} set to {needs}"
            raise _FaultError(f"{error}; {mend}") from None
    return f"{answers}; {_judge_delay(delay_ms, site)}"


def _judge_delay(delay_ms: int, site: Site) -> str:
    delay = f"its delay is {delay_ms} ms more than the timetable assumes, each way"
    if delay_ms > MOST_DELAY_MS:
        mend = "try another USB adapter, without a hub, and see that this computer is not busy"
        raise _FaultError(f"{delay}, and motes allow for {MOST_DELAY_MS} at most; {mend}")
    if delay_ms <= radio_profile(site).timetable.guard_ms // 4:
        return f"{delay}, which does not matter"
    return f"{delay}, which motes learn and allow for"


def _own_broker(listen: str) -> str:
    with embedded_broker(listen):
        return f"the gateway can run its own on {listen}"


def _broker(site: Site) -> str:
    arrivals: queue.SimpleQueue[Delivery | Connected] = queue.SimpleQueue()
    client = BrokerClient(site.mqtt, "", [Topics(site.name).state], arrivals.put, durable=False)
    logging.getLogger("sunmesh.mqtt").setLevel(logging.CRITICAL)  # The finding says it once.
    with closing(client):
        client.start()
        try:
            arrivals.get(timeout=_BROKER_PATIENCE_S)
        except queue.Empty:
            complaint = client.complaint or "does not answer"
            raise _FaultError(
                f"{client.address} {complaint}; check mqtt.url, and that it runs"
            ) from None
        return f"connected to {client.address}"


def _influx(site: Site) -> str:
    if site.influxdb is None:
        return "none is set; the journal alone keeps the data"
    with closing(InfluxWriter(site.influxdb, site.name)) as writer:
        try:
            writer.probe()
        except UnavailableError as error:
            raise _FaultError(f"{error}; check that it runs, and the keys of [influxdb]") from None
    return f"{site.influxdb.url} takes writes"
