#!/usr/bin/env python3
"""Run the query of every sunmesh panel, variable and annotation through a running Grafana.

    GRAFANA_TOKEN=glsa_... python3 smoke.py http://127.0.0.1:3000

The token is that of a service account with the role Viewer. Only Python itself is needed.
"""

import argparse
import json
import os
import re
import sys
import time
import urllib.error
import urllib.request
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from http.client import HTTPException
from typing import Any, Literal, NamedTuple

Json = dict[str, Any]

DASHBOARDS = "overview", "mote", "network", "gateway"
_TIMEOUT_S = 60
_POINTS = 500
_MENDS = {
    401: "set GRAFANA_TOKEN to a service account's token",
    403: "give the service account the role Viewer",
    404: "check the URL, and that the provisioning files were there when Grafana started",
}


class GrafanaError(Exception):
    """Grafana cannot be asked at all, so no further check can pass."""


class QueryError(Exception):
    pass


class Check(NamedTuple):
    verdict: Literal["ok", "empty", "failed"]
    place: str
    reason: str = ""


@dataclass(frozen=True)
class Grafana:
    url: str
    token: str
    from_ms: int
    to_ms: int

    def ask(self, path: str, body: Json | None = None) -> Json:
        url = self.url.rstrip("/") + path
        try:
            request = urllib.request.Request(url, json.dumps(body).encode() if body else None)
            request.add_header("Content-Type", "application/json")
            if self.token:  # It must not follow a redirect to another host.
                request.add_unredirected_header("Authorization", f"Bearer {self.token}")
            with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response:
                return json.load(response)
        except urllib.error.HTTPError as error:
            with error:
                text = error.read().decode(errors="replace")
            if body and error.code not in (401, 403):
                raise QueryError(_complaint(text)) from None
            mend = _MENDS.get(error.code, "see Grafana's log")
            raise GrafanaError(f"{url}: HTTP {error.code}; {mend}") from None
        except (OSError, HTTPException, ValueError) as error:
            reason = getattr(error, "reason", error)
            raise GrafanaError(f"{url}: {reason}; check that Grafana runs there") from None

    def frames(self, target: Json, chosen: Mapping[str, str]) -> list[Json]:
        """As a browser asks: it fills in the variables, and leaves the macros to the server."""
        query = target | {
            "query": with_variables(target["query"], chosen),
            "intervalMs": max((self.to_ms - self.from_ms) // _POINTS // 1000, 1) * 1000,
            "maxDataPoints": _POINTS,
        }
        body = {"from": str(self.from_ms), "to": str(self.to_ms), "queries": [query]}
        result = self.ask("/api/ds/query", body)["results"][target["refId"]]
        if "error" in result:
            raise QueryError(result["error"])
        return result.get("frames", [])

    def options(self, variable: Json, chosen: Mapping[str, str]) -> list[str]:
        target = {"refId": "A", "rawQuery": True} | {
            key: variable[key] for key in ("datasource", "query")
        }
        return sorted(_values(self.frames(target, chosen)))


def with_variables(query: str, chosen: Mapping[str, str]) -> str:
    def quoted(match: re.Match[str]) -> str:
        return "'" + chosen.get(match[1], "").replace("'", "\\'") + "'"

    return re.sub(r"\$\{(\w+):singlequote\}", quoted, query)


def targets(dashboard: Json) -> Iterator[tuple[str, Json]]:
    for panel in dashboard["panels"]:
        for target in panel.get("targets", []):
            yield f"{panel['title']} [{target['refId']}]", target
    for annotation in dashboard["annotations"]["list"]:
        if not annotation.get("builtIn"):
            yield f"annotation {annotation['name']}", annotation["target"]


def check_dashboard(grafana: Grafana, name: str, wanted: Mapping[str, str]) -> Iterator[Check]:
    """A variable that is not `wanted` takes its first value."""
    dashboard = grafana.ask(f"/api/dashboards/uid/sunmesh-{name}")["dashboard"]
    chosen: dict[str, str] = {}
    for variable in dashboard["templating"]["list"]:
        key = variable["name"]
        place = f"{name}: variable {key}"
        try:
            options = grafana.options(variable, chosen)
        except QueryError as error:
            yield Check("failed", place, str(error))
            return
        if key in wanted and wanted[key] not in options:
            yield Check("failed", place, f"no {wanted[key]!r} in this range; it has {options}")
            return
        if options:
            chosen[key] = wanted.get(key, options[0])
            yield Check("ok", place, chosen[key])
        elif variable.get("includeAll"):
            yield Check("empty", place)
        else:
            yield Check("failed", place, "nothing in this range; start the gateway, or add --hours")
            return

    for title, target in targets(dashboard):
        try:
            has_data = bool(_values(grafana.frames(target, chosen)))
        except QueryError as error:
            yield Check("failed", f"{name}: {title}", str(error))
        else:
            yield Check("ok" if has_data else "empty", f"{name}: {title}")


def check_alerts(grafana: Grafana) -> Iterator[Check]:
    """Grafana evaluates the rules by itself, and tells how that last went."""
    groups = grafana.ask("/api/prometheus/grafana/api/v1/rules")["data"].get("groups") or []
    rules = [rule for group in groups if group["name"] == "sunmesh" for rule in group["rules"]]
    if not rules:
        yield Check("failed", "alerts", "none; copy provisioning/alerting/ and restart Grafana")
    for rule in rules:
        place = f"alerts: {rule['name']}"
        if rule["health"] == "error" or rule.get("lastError"):
            yield Check("failed", place, rule.get("lastError", ""))
        else:
            yield Check("ok" if rule["health"] == "ok" else "empty", place)


def _values(frames: list[Json]) -> list[Any]:
    """All but the times and the nulls."""
    return [
        value
        for frame in frames
        for field, column in zip(
            frame["schema"].get("fields", []), frame["data"].get("values", []), strict=False
        )
        for value in column
        if field["type"] != "time" and value is not None
    ]


def _complaint(text: str) -> str:
    """A failed query is told of in its result, and a missing data source in a message."""
    try:
        answer = json.loads(text)
        errors = [result["error"] for result in answer.get("results", {}).values()]
        return "; ".join(errors) or answer["message"]
    except (ValueError, KeyError, AttributeError):
        return text[:200]


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("url", help="of Grafana")
    parser.add_argument("--site", help="default: the first")
    parser.add_argument("--node", help="default: the first")
    parser.add_argument("--hours", type=float, default=24, help="how far back to look (24)")
    parser.add_argument("--strict", action="store_true", help="fail on a query with no data too")
    return parser.parse_args()


def main() -> int:
    arguments = _arguments()
    now_ms, token = int(time.time() * 1000), os.environ.get("GRAFANA_TOKEN", "").strip()
    grafana = Grafana(arguments.url, token, now_ms - int(arguments.hours * 3_600_000), now_ms)
    wanted = {key: value for key in ("site", "node") if (value := getattr(arguments, key))}
    parts = [*(check_dashboard(grafana, n, wanted) for n in DASHBOARDS), check_alerts(grafana)]
    counts: Counter[str] = Counter()
    try:
        for part in parts:
            for verdict, place, reason in part:
                counts[verdict] += 1
                print(f"{verdict:6} {place}" + (f": {reason}" if reason else ""))
    except GrafanaError as error:
        print(error, file=sys.stderr)
        return 1
    print(f"{counts['ok']} ok, {counts['empty']} empty, {counts['failed']} failed")
    return 1 if counts["failed"] or (arguments.strict and counts["empty"]) else 0


if __name__ == "__main__":
    sys.exit(main())
