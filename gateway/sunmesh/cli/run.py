"""`sunmesh run` and `sunmesh bridge`."""

from __future__ import annotations

import logging
import os
import signal
import sys
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from sunmesh.cli.output import SiteArgument, SolverOption
from sunmesh.daemon.systemd import Supervisor, start_logging
from sunmesh.errors import InputError

if TYPE_CHECKING:
    from sunmesh.daemon.gateway import Gateway
    from sunmesh.daemon.lone_bridge import LoneBridge
    from sunmesh.site.schema import Site

log = logging.getLogger(__name__)

QuietOption = Annotated[bool, typer.Option("--quiet", help="Log only warnings and errors.")]


def _obey_signals(service: Gateway | LoneBridge) -> None:
    signal.signal(signal.SIGHUP, lambda *_: service.ask_to_reload())
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: service.stop())


def run(
    site_file: SiteArgument,
    solver: SolverOption = None,
    quiet: QuietOption = False,
) -> None:
    """Run the gateway until it is stopped."""
    from msgspec.structs import replace

    from sunmesh.daemon.gateway import open_gateway
    from sunmesh.site.loading import about, load_site

    def read_site() -> Site:
        site = load_site(site_file)
        return replace(site, solver=solver or site.solver)

    site = read_site()
    start_logging(site.name, quiet)
    supervisor = Supervisor()
    # A solver lets go of the interpreter in every step, and would wait 5 ms to get it back.
    sys.setswitchinterval(0.001)
    with about(site_file), open_gateway(site, read_site=read_site) as gateway:
        _obey_signals(gateway)
        supervisor.ready()
        log.info(
            "Planning %s every %g s; journal: %s", site.name, site.slot_s, gateway.journal.path
        )
        gateway.serve(supervisor)
        supervisor.stopping()
    log.info("Stopped")
    # All is stored and closed. A solver may still be running in native code, though, and tearing
    # the interpreter down around it would abort the process.
    os._exit(0)


def bridge(
    site_file: SiteArgument,
    sink: Annotated[
        str | None, typer.Option(metavar="ID", help="Needed if several sinks are remote.")
    ] = None,
    quiet: QuietOption = False,
) -> None:
    """Run one sink's modem against the site's broker, until it is stopped."""
    from sunmesh.daemon.lone_bridge import LoneBridge
    from sunmesh.site.loading import about, load_site

    site = load_site(site_file)
    with_ports = [name for name in site.sinks if site.nodes[name].port]
    choices = (
        [sink] if sink else [name for name in with_ports if site.nodes[name].remote] or with_ports
    )
    if len(choices) != 1 or choices[0] not in with_ports:
        mend = f"name one of {', '.join(with_ports)}" if with_ports else "give a sink a port"
        raise InputError(f"{site_file}: --sink: which modem is on this computer? {mend}")
    start_logging(site.name, quiet)
    _obey_signals(service := LoneBridge(site, choices[0], partial(load_site, site_file)))
    with about(site_file):
        service.serve(Supervisor())
