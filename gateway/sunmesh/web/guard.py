"""What keeps the page to itself: it loads nothing from outside, and no other site may read it."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # Plotly brings <style> elements of its own.
    "style-src-attr 'none'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)

_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",  # Browsers ask again, so an upgrade never leaves old modules.
}


def guarded(app: ASGIApp, loopback_name: str | None) -> ASGIApp:
    """Add the headers. Given the name that it listens under on loopback, also check `Host`.

    Any web site can point a name of its own at 127.0.0.1, and then read what answers there.
    """

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        host = Headers(scope=scope).get("host", "localhost")
        if loopback_name is None or _is_local(host, loopback_name):
            await app(scope, receive, send_with_headers)
        else:
            error = f"Host: the page is on loopback, and {host} is not; open it as localhost"
            await JSONResponse({"error": error}, 403)(scope, receive, send_with_headers)

    return serve


def _is_local(host: str, own_name: str) -> bool:
    """Any port will do, since an SSH tunnel has one of its own."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name in ("localhost", own_name) or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
