"""All that runs beside the main loop. A reload restarts only what the new site file changes."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from sunmesh.control.status.site_status import SiteStatus
from sunmesh.devices.translator import device_translators
from sunmesh.errors import SunmeshError
from sunmesh.radio.leaves.service import leaf_links
from sunmesh.site.schema import Site
from sunmesh.site.secrets import password_of

if TYPE_CHECKING:
    from sunmesh.storage.forwarder import Forwarder

log = logging.getLogger(__name__)

Threads = list[threading.Thread]


class _Wanted(NamedTuple):
    settings: object
    """All of the site that it depends on."""
    start: Callable[[], AbstractContextManager[Threads]]


@dataclass
class _Running:
    settings: object
    stack: ExitStack
    threads: Threads


class Services:
    def __init__(
        self, status: Callable[[], SiteStatus | None], problems: Callable[[], list[str]]
    ) -> None:
        """The two functions are for the status page."""
        self._status, self._problems = status, problems
        self._running: dict[str, _Running] = {}
        self._wanted: dict[str, _Wanted] = {}
        self.problem = ""
        self.page_url: str | None = None
        self.forwarder: Forwarder | None = None

    @property
    def threads(self) -> Threads:
        return [thread for running in list(self._running.values()) for thread in running.threads]

    def suit(self, site: Site) -> None:
        """If this raises, all is as it was before, or else `problem` says why not."""
        wanted = dict(self._wanted_by(site))
        try:
            self._bring_about(wanted)
        except SunmeshError:
            self.resume()
            raise
        self._wanted, self.problem = wanted, ""

    def resume(self) -> None:
        """Go back to what the last site that suited asks for."""
        try:
            self._bring_about(self._wanted)
        except SunmeshError as error:
            self.problem = f"A service did not start again: {error}"
            log.error("%s", self.problem)

    def close(self) -> None:
        with ExitStack() as all_of_them:
            for running in self._running.values():
                all_of_them.push(running.stack)
            self._running = {}

    def _bring_about(self, wanted: dict[str, _Wanted]) -> None:
        for name, running in list(self._running.items()):
            has_failed = name == "page" and self.page_url is None
            if has_failed or name not in wanted or wanted[name].settings != running.settings:
                self._running.pop(name).stack.close()
        for name, (settings, start) in wanted.items():
            if name not in self._running:
                stack = ExitStack()
                self._running[name] = _Running(settings, stack, stack.enter_context(start()))

    def _wanted_by(self, site: Site) -> Iterator[tuple[str, _Wanted]]:
        if site.influxdb:
            from sunmesh.storage.influx import credentials

            headers = credentials(site.influxdb)
            start = partial(self._forwarder, site, headers)
            yield "influxdb", _Wanted((site.influxdb, headers), start)
        for name, node in site.nodes.items():
            if node.port and not node.remote:
                yield f"bridge {name}", _Wanted(air_settings(site), partial(_bridge, site, name))
        if leaves := {name: node for name, node in site.nodes.items() if node.via != "mesh"}:
            brokers = [
                (each, password_of(each)) for each in (site.zigbee2mqtt, site.chirpstack) if each
            ]
            yield "leaves", _Wanted((leaves, site.slot_s, brokers), partial(_leaves, site))
        if site.web.enabled:
            yield "page", _Wanted(site.web, partial(self._page, site))

    @contextmanager
    def _forwarder(self, site: Site, headers: dict[str, str]) -> Iterator[Threads]:
        from sunmesh.storage.forwarder import forwarding
        from sunmesh.storage.influx import InfluxWriter

        assert site.influxdb is not None
        writer = InfluxWriter(site.influxdb, site.name, headers)
        with forwarding(site.storage.path, writer) as forwarder:
            self.forwarder = forwarder
            yield [forwarder.thread]
        self.forwarder = None

    @contextmanager
    def _page(self, site: Site) -> Iterator[Threads]:
        """The motes need their plans more than anyone needs the page, so it may be missing."""
        from sunmesh.web.server import status_page

        with ExitStack() as stack:
            try:
                page = status_page(site.web.listen, site.storage.path, self._status, self._problems)
                self.page_url = stack.enter_context(page)
                log.info("The status page is at %s", self.page_url)
            except OSError as error:
                log.error(
                    "No status page: cannot listen on %s (%s); set web.listen to a free port",
                    site.web.listen,
                    error.strerror or error,
                )
            yield []
        self.page_url = None


def air_settings(site: Site) -> object:
    """All of a site that a bridge depends on."""
    return site.nodes, site.slot_s, site.radio


def check_alive(threads: Threads) -> None:
    """Without any one of its threads a service is of no use: better to end, and be restarted."""
    for thread in threads:
        if not thread.is_alive():
            raise SunmeshError(f"The thread {thread.name} has stopped by a fault")


@contextmanager
def _bridge(site: Site, sink: str) -> Iterator[Threads]:
    from sunmesh.radio.service import running_bridge

    with running_bridge(site, sink) as bridge:
        yield bridge.threads


@contextmanager
def _leaves(site: Site) -> Iterator[Threads]:
    under_contract = {name: node for name, node in site.nodes.items() if not node.fields}
    with leaf_links(replace(site, nodes=under_contract), device_translators(site)) as links:
        yield [links.thread, *(client.thread for client in links.clients.values())] if links else []
