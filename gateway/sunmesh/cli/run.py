"""`sunmesh run`."""

import logging
import os
import signal
from typing import Annotated

import typer

from sunmesh.cli.output import SiteArgument, SolverOption

log = logging.getLogger(__name__)


def run(
    site_file: SiteArgument,
    solver: SolverOption = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Log only warnings and errors.")] = False,
) -> None:
    """Run the gateway until it is stopped."""
    from msgspec.structs import replace

    from sunmesh.daemon.gateway import open_gateway
    from sunmesh.site.loading import about, load_site

    site = load_site(site_file)
    site = replace(site, solver=solver or site.solver)
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%F %T")
    logging.getLogger("sunmesh").setLevel(logging.WARNING if quiet else logging.INFO)
    with about(site_file), open_gateway(site) as gateway:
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
