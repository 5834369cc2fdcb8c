"""Writing to InfluxDB: version 1 by `/write`, versions 2 and 3 by `/api/v2/write`.

Each call is one synchronous request. The client's own batching is not used, for it drops data.
"""

import math
from base64 import b64encode
from collections.abc import Iterable, Iterator
from contextlib import suppress

import influxdb_client
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from sunmesh.control.effects import Point
from sunmesh.site.schema import Influx
from sunmesh.site.secrets import password_of, read_secret

_TIMEOUT_MS = 20_000
_MOST_SERIES_KEPT = 100_000
_ORG_IS_MISSING = "either orgID or org"  # Version 2 says this with a 400, yet no point is at fault.


class UnavailableError(Exception):
    """InfluxDB took nothing, and may take the same points later."""

    def __init__(self, reason: str, retry_after_s: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


class RefusedError(Exception):
    """InfluxDB will never take these points together. It may have stored some of them."""


def credentials(settings: Influx) -> dict[str, str]:
    """As HTTP headers. This reads the secret's file."""
    if settings.token_file:
        return {"Authorization": f"Token {read_secret(settings.token_file)}"}
    if settings.username:
        pair = f"{settings.username}:{password_of(settings) or ''}"
        return {"Authorization": f"Basic {b64encode(pair.encode()).decode()}"}
    return {}


class InfluxWriter:
    def __init__(self, settings: Influx, site: str, headers: dict[str, str] | None = None) -> None:
        self._settings, self._site = settings, site
        self._headers = credentials(settings) if headers is None else headers
        self._series: dict[object, str] = {}
        self._client = influxdb_client.InfluxDBClient(
            settings.url.rstrip("/"),
            timeout=_TIMEOUT_MS,
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
        )

    def close(self) -> None:
        self._client.close()

    def write(self, points: Iterable[Point]) -> None:
        """Return only once InfluxDB has accepted all the points."""
        body = "\n".join(map(self._line, points)).encode()
        try:
            self._write_lines(body)
        except ApiException as error:
            reason = f"HTTP {error.status}: {str(error.body or error.reason).strip()[:300]}"
            if _is_about_the_points(error) and _ORG_IS_MISSING not in reason:
                raise RefusedError(reason) from None
            wait = (error.headers or {}).get("Retry-After", "")
            raise UnavailableError(reason, float(wait) if wait.isdecimal() else 0.0) from None
        except (HTTPError, OSError, UnicodeError) as error:
            raise UnavailableError(str(getattr(error, "reason", error))) from None

    def probe(self) -> None:
        """Write nothing. A server that then objects only to the emptiness would take points."""
        with suppress(RefusedError):
            self.write([])

    def _write_lines(self, body: bytes) -> None:
        settings = self._settings
        if settings.database is None:
            target = {"bucket": settings.bucket, "org": settings.org}
            self._post("/api/v2/write", {**target, "precision": "ns"}, body)
            return
        try:
            self._post("/write", {"db": settings.database}, body)
        except ApiException as error:
            if error.status != 404:
                raise
            name = settings.database.replace("\\", "\\\\").replace('"', '\\"')
            self._post("/query", {"q": f'CREATE DATABASE "{name}"'}, b"")
            self._post("/write", {"db": settings.database}, body)

    def _post(self, path: str, query: dict[str, str | None], body: bytes) -> None:
        self._client.api_client.call_api(
            path,
            "POST",
            query_params=[(key, value) for key, value in query.items() if value is not None],
            header_params={**self._headers, "Content-Type": "text/plain; charset=utf-8"},
            body=body or b"\n",
        )

    def _line(self, point: Point) -> str:
        key = (point.measurement, *point.tags.items())
        if (series := self._series.get(key)) is None:
            if len(self._series) >= _MOST_SERIES_KEPT:
                self._series.clear()
            parts = {"measurement": point.measurement, "tags": {"site": self._site, **point.tags}}
            line = influxdb_client.Point.from_dict(parts | {"fields": {"x": 1}}).to_line_protocol()
            series = self._series[key] = line.removesuffix(" x=1i")
        return f"{series} {','.join(_fields(point))} {point.time_ns}"


def _is_about_the_points(error: ApiException) -> bool:
    """A proxy, or some other server, may say 400 to everything. InfluxDB says it in JSON."""
    body = error.body or b""
    is_json = (body.decode(errors="replace") if isinstance(body, bytes) else body).startswith("{")
    return error.status == 413 or (error.status in (400, 422) and is_json)


def _fields(point: Point) -> Iterator[str]:
    """The client's way to write these took a quarter of a busy gateway's time. Names are ours."""
    for name, value in point.fields.items():
        if isinstance(value, float):
            if math.isfinite(value):
                yield f"{name}={value}"
        elif isinstance(value, str):
            text = value.replace("\\", "\\\\").replace('"', '\\"')
            yield f'{name}="{text}"'
        elif value is not None:  # The journal's JSON has null for what was not finite.
            yield f"{name}={value}" if isinstance(value, bool) else f"{name}={value}i"
