"""The status page's server, on a thread of its own."""

import ipaddress
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from sunmesh.control.status.site_status import SiteStatus
from sunmesh.site.addresses import parse_listen
from sunmesh.web.guard import guarded
from sunmesh.web.routes import application

_PARTING_S = 2  # For answers that are under way when the gateway stops.


@contextmanager
def status_page(
    listen: str,
    journal_folder: Path,
    status: Callable[[], SiteStatus | None],
    problems: Callable[[], list[str]],
) -> Iterator[str]:
    """Serve the page at `HOST:PORT` and yield its URL, or raise OSError.

    `status` and `problems` are called from the server's threads.
    """
    host, port = parse_listen(listen)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # Bound here, a port that is taken is the caller's error, and early requests wait their turn.
    with socket.create_server((host, port), family=family) as listener:
        address = ipaddress.ip_address(listener.getsockname()[0])
        app = application(journal_folder, status, problems)
        config = uvicorn.Config(
            guarded(app, loopback_name=host if address.is_loopback else None),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            timeout_graceful_shutdown=_PARTING_S,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
        thread.start()
        try:
            yield _url(socket.gethostname() if address.is_unspecified else host, port)
        finally:
            server.should_exit = True
            thread.join(_PARTING_S + 1)


def _url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
