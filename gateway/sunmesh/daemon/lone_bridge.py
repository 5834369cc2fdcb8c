"""One sink's bridge as a service of its own, on a further Pi."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack

from sunmesh.daemon.services import air_settings, check_alive
from sunmesh.daemon.systemd import Supervisor
from sunmesh.errors import InputError, SunmeshError
from sunmesh.radio.service import BridgeService, running_bridge
from sunmesh.site.schema import Site

log = logging.getLogger(__name__)

_TICK_S = 0.25


class LoneBridge:
    def __init__(self, site: Site, sink: str, read_site: Callable[[], Site]) -> None:
        self._site, self._sink, self._read_site = site, sink, read_site
        self._stack = ExitStack()
        self._stopping = self._reload_is_asked = False

    def stop(self) -> None:
        self._stopping = True

    def ask_to_reload(self) -> None:
        self._reload_is_asked = True

    def serve(self, supervisor: Supervisor) -> None:
        with self._stack:
            bridge = self._start(self._site)
            supervisor.ready()
            while not self._stopping:
                check_alive(bridge.threads)
                supervisor.alive()
                supervisor.status(bridge.summary)
                if self._reload_is_asked:
                    self._reload_is_asked, bridge = False, self._reloaded(bridge)
                time.sleep(_TICK_S)
            supervisor.stopping()

    def _start(self, site: Site) -> BridgeService:
        self._stack.close()
        return self._stack.enter_context(running_bridge(site, self._sink))

    def _reloaded(self, running: BridgeService) -> BridgeService:
        bridge: BridgeService | None = running
        try:
            site = self._read_site()
            if self._sink not in site.nodes or not site.nodes[self._sink].port:
                raise InputError(f"nodes: there is no sink {self._sink} with a port")
            if _settings(site) != _settings(self._site):
                bridge = None
                bridge, self._site = self._start(site), site
            log.info("The site file was read again")
        except SunmeshError as error:
            log.warning("The old site file stays in force: %s", error)
        return bridge or self._start(self._site)


def _settings(site: Site) -> object:
    return air_settings(site), site.name, site.mqtt, site.storage.path
