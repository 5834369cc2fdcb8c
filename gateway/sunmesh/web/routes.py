"""What the server answers. The JSON is a public interface, described in docs/status-page.md."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from sunmesh.control.effects import nanoseconds
from sunmesh.control.status.explanation import explain
from sunmesh.control.status.site_status import LOW_COVERAGE, LOW_ENDURANCE_S, SiteStatus
from sunmesh.errors import InputError, SunmeshError, suggest
from sunmesh.storage.history import Period, open_history
from sunmesh.web.chart_library import plotly_js

_DAY_S = 86400
_LONGEST_SPAN_S = 3660 * _DAY_S
_MOST_EVENTS = 200


def application(
    journal_folder: Path, status: Callable[[], SiteStatus | None], problems: Callable[[], list[str]]
) -> Starlette:
    api = _Api(journal_folder, status, problems)
    return Starlette(
        routes=[
            Route("/healthz", api.health),
            Route("/api/status", api.status),
            Route("/api/node", api.node),
            Route("/api/events", api.events),
            Route("/plotly.min.js", _chart_library),
            Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True)),
        ],
        exception_handlers={HTTPException: _error, SunmeshError: _error},
    )


@dataclass(frozen=True)
class _Api:
    """Starlette calls these on worker threads, so a slow journal never holds up `/healthz`."""

    journal_folder: Path
    newest_status: Callable[[], SiteStatus | None]
    problems: Callable[[], list[str]]

    def health(self, request: Request) -> Response:
        if problems := self.problems():
            return _json({"status": "failing", "problems": problems}, 503)
        return _json({"status": "ok", "problems": []})

    def status(self, request: Request) -> Response:
        """Pages ask every second, and a large site's status is over half a megabyte."""
        response = _json(
            {
                "status": self.newest_status(),
                "problems": self.problems(),
                "low_endurance_s": LOW_ENDURANCE_S,
                "low_coverage": LOW_COVERAGE,
            }
        )
        response.headers["ETag"] = f'"{hashlib.sha256(response.body).hexdigest()[:24]}"'
        return _unless_unchanged(request, response)

    def node(self, request: Request) -> Response:
        # In the query, not the path: "." and ".." are valid ids, and browsers tidy those away.
        node_id = request.query_params.get("id")
        if node_id is None:
            raise InputError("id: missing; ask for /api/node?id=ID")
        span_s = _whole_number(request, "span_s", default=_DAY_S, most=_LONGEST_SPAN_S)
        if (status := self.newest_status()) is None:
            raise SunmeshError("No slot has been planned yet; try again in a moment")
        if node_id not in (ids := [node.id for node in status.nodes]):
            raise HTTPException(404, f"id: {node_id} is not in the site; {suggest(node_id, ids)}")

        end_ns = nanoseconds(status.time) + 999  # The journal sets twins nanoseconds apart.
        period = Period(end_ns - span_s * 10**9, end_ns)
        with open_history(self.journal_folder) as history:
            return _json(
                {
                    "id": node_id,
                    "time": status.time,
                    "explanation": explain(status, node_id),
                    "step_s": period.step_ns / 1e9,
                    "history": history.of_node(node_id, period),
                    "sensors": history.sensors(node_id, period),
                }
            )

    def events(self, request: Request) -> Response:
        limit = _whole_number(request, "limit", default=50, most=_MOST_EVENTS)
        with open_history(self.journal_folder) as history:
            return _json({"events": history.events(limit, request.query_params.get("node"))})


def _chart_library(request: Request) -> Response:
    path = plotly_js()
    script = FileResponse(path, media_type="text/javascript", stat_result=path.stat())
    return _unless_unchanged(request, script)


def _whole_number(request: Request, name: str, default: int, most: int) -> int:
    text = request.query_params.get(name, str(default))
    with suppress(ValueError):
        if 1 <= int(text) <= most:
            return int(text)
    raise InputError(f"{name}: {text!r} is not allowed; write a whole number from 1 to {most}")


def _json(answer: object, code: int = 200) -> Response:
    return Response(msgspec.json.encode(answer), code, media_type="application/json")


def _unless_unchanged(request: Request, response: Response) -> Response:
    if (tag := response.headers["ETag"]) in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers={"ETag": tag})
    return response


def _error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        response = _json({"error": error.detail}, error.status_code)
        response.headers.update(error.headers or {})
        return response
    return _json({"error": str(error)}, 400 if isinstance(error, InputError) else 503)
