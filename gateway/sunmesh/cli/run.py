"""`sunmesh run` and `sunmesh bridge`."""

import logging
import os
import signal
import threading
from typing import Annotated

import typer

from sunmesh.cli.output import SiteArgument, SolverOption
from sunmesh.errors import InputError, SunmeshError

log = logging.getLogger(__name__)

QuietOption = Annotated[bool, typer.Option("--quiet", help="Log only warnings and errors.")]


def _start_logging(quiet: bool) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%F %T")
    logging.getLogger("sunmesh").setLevel(logging.WARNING if quiet else logging.INFO)


def run(
    site_file: SiteArgument,
    solver: SolverOption = None,
    quiet: QuietOption = False,
) -> None:
    """Run the gateway until it is stopped."""
    from msgspec.structs import replace

    from sunmesh.daemon.gateway import open_gateway
    from sunmesh.site.loading import about, load_site
    from sunmesh.site.schema import Site

    def read_site() -> Site:
        site = load_site(site_file)
        return replace(site, solver=solver or site.solver)

    site = read_site()
    _start_logging(quiet)
    with about(site_file), open_gateway(site, read_site=read_site) as gateway:
        signal.signal(signal.SIGHUP, lambda *_: gateway.ask_to_reload())
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: gateway.stop())
        log.info(
            "Planning %s every %g s; journal: %s", site.name, site.slot_s, gateway.journal.path
        )
        gateway.serve()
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
    from sunmesh.radio.service import running_bridge
    from sunmesh.site.loading import about, load_site

    site = load_site(site_file)
    with_ports = [name for name in site.sinks if site.nodes[name].port]
    choices = (
        [sink] if sink else [name for name in with_ports if site.nodes[name].remote] or with_ports
    )
    if len(choices) != 1 or choices[0] not in with_ports:
        mend = f"name one of {', '.join(with_ports)}" if with_ports else "give a sink a port"
        raise InputError(f"{site_file}: --sink: which modem is on this computer? {mend}")
    _start_logging(quiet)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with about(site_file), running_bridge(site, choices[0]) as threads:
        while not stop.wait(1):
            if not all(thread.is_alive() for thread in threads):
                raise SunmeshError("The bridge has stopped by a fault")
