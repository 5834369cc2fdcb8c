"""The demo: a site that comes with sunmesh, under a year of sun that comes with pvlib."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from msgspec.structs import replace

from sunmesh.emulation.emulate import Emulation
from sunmesh.emulation.over_mqtt import OverMqtt, over_mqtt
from sunmesh.errors import SunmeshError
from sunmesh.mqtt.embedded_broker import free_loopback_address
from sunmesh.replay.harvest import Harvest
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import Replay, with_policy
from sunmesh.replay.supply import GivenSupply
from sunmesh.site.loading import parse_site
from sunmesh.site.schema import Mqtt, Site, Web
from sunmesh.traces.reader import read_trace
from sunmesh.traces.trace import Trace

PLACE = "Greensboro, North Carolina"
_FIRST_DAY = 160  # 10 June
_LOSS = 0.1


def demo_year() -> Trace:
    """NREL's typical meteorological year for `PLACE`."""
    pvlib = find_spec("pvlib")
    if pvlib is None or pvlib.origin is None:
        raise SunmeshError("pvlib is not installed; install sunmesh with its dependencies")
    return read_trace(Path(pvlib.origin).parent / "data" / "723170TYA.CSV")


@contextmanager
def demo_emulation(page_listen: str | None = None) -> Iterator[tuple[Emulation, OverMqtt]]:
    """The status page is served only if it is given an address."""
    web = Web(enabled=False) if page_listen is None else Web(listen=page_listen)
    with tempfile.TemporaryDirectory(prefix="sunmesh-demo-") as folder:
        site = replace(_site(Path(folder)), mqtt=Mqtt(listen=free_loopback_address()), web=web)
        with over_mqtt(site) as broker:
            yield Emulation(site, demo_year(), broker, _FIRST_DAY, _LOSS, seed=0), broker


def demo_setting(days: int) -> Setting:
    """The same site and days, for a replay."""
    site = _site(Path())
    day = round(86_400 / site.slot_s)
    harvest_j = Harvest(site, demo_year()).joules(_FIRST_DAY * day, (_FIRST_DAY + days) * day)
    return Setting(site, GivenSupply(harvest_j), days * day)


def demo_comparison(days: int) -> dict[str, dict[str, float]]:
    """Each mote's readings a day in a replay, on sunmesh's routes and on a tree."""
    setting = demo_setting(days)

    def readings_a_day(policy: str) -> dict[str, float]:
        rates = zip(
            setting.site.flows, Replay(with_policy(setting, name=policy)).run().rates, strict=True
        )
        return {flow.source: rate * setting.slots / days for flow, rate in rates}

    return {policy: readings_a_day(policy) for policy in ("scheme-lb", "planned-tree")}


def _site(folder: Path) -> Site:
    text = files("sunmesh.emulation").joinpath("demo.toml").read_text()
    return parse_site(text, folder / "demo.toml")
