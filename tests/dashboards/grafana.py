"""A stand-in for Grafana's server, provisioned from the committed files, on a real InfluxDB.

It expands the macros and shapes the frames as Grafana's InfluxDB data source does.
"""

import json
import re
import threading
import urllib.error
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from dashboards.smoke import QueryError
from tests.dashboards.shipped import BOARDS, DATA_SOURCE, RULES

TOKEN = "viewer"
_REDUCERS = {"last": lambda values: values[-1], "max": max}


class StandIn:
    def __init__(self, influxdb):
        self.influxdb, self.boards, self.rules = influxdb, BOARDS, RULES
        self.data_source = DATA_SOURCE

    def series(self, text, from_ms, to_ms, interval_ms=1000):
        text = text.replace("$timeFilter", f"time >= {from_ms}ms and time <= {to_ms}ms")
        text = text.replace("$__interval", f"{interval_ms}ms")
        database = self.data_source["jsonData"]["dbName"]
        try:
            answer = self.influxdb.post("/query", db=database, q=text, epoch="ms")
        except urllib.error.HTTPError as error:
            with error:
                raise QueryError(json.load(error)["error"]) from None
        (result,) = json.loads(answer)["results"]
        if "error" in result:
            raise QueryError(result["error"])
        return result.get("series", [])

    def evaluate(self, rule, at_ms):
        """For each site, or site and node, whether the rule's condition holds."""
        results = {}
        for step in rule["data"]:
            model, name = step["model"], step["refId"]
            if step["datasourceUid"] == self.data_source["uid"]:
                from_ms = at_ms - 1000 * step["relativeTimeRange"]["from"]
                results[name] = {
                    _labels(each): [value for _, value in each["values"]]
                    for each in self.series(model["query"], from_ms, at_ms)
                }
            elif model["type"] == "reduce":
                reduce = _REDUCERS[model["reducer"]]
                results[name] = {k: reduce(v) for k, v in results[model["expression"]].items()}
            else:
                results[name] = _math(model["expression"], results)
        return results[rule["condition"]]

    def get(self, path, now_ms):
        if path == "/api/prometheus/grafana/api/v1/rules":
            rules = [{"name": t, **self._health(rule, now_ms)} for t, rule in self.rules.items()]
            return 200, {"data": {"groups": [{"name": "sunmesh", "rules": rules}]}}
        for board in self.boards.values():
            if path == f"/api/dashboards/uid/{board['uid']}":
                return 200, {"dashboard": board}
        return 404, {"message": "Not found"}

    def query(self, body):
        (query,) = body["queries"]
        if query["datasource"]["uid"] != self.data_source["uid"]:
            return 404, {"message": "Data source not found"}
        try:
            series = self.series(query["query"], body["from"], body["to"], query["intervalMs"])
        except QueryError as error:
            return 400, {"results": {query["refId"]: {"error": str(error), "status": 400}}}
        shape = _table if query.get("resultFormat") == "table" else _time_series
        return 200, {"results": {query["refId"]: {"frames": list(shape(series)), "status": 200}}}

    def _health(self, rule, now_ms):
        try:
            return {"health": "ok" if self.evaluate(rule, now_ms) else "nodata"}
        except QueryError as error:
            return {"health": "error", "lastError": str(error)}


def _labels(series):
    return tuple(series["tags"][tag] for tag in ("site", "node") if tag in series["tags"])


def _math(expression, results):
    """Numbers are joined by their labels, and one that lacks a partner is dropped."""
    names = re.findall(r"\$(\w+)", expression)
    python = expression.replace("$", "").replace("&&", "and").replace("||", "or")
    return {
        labels: eval(python, {name: results[name][labels] for name in names})
        for labels in set.intersection(*(set(results[name]) for name in names))
    }


def _frame(name, columns):
    fields = [{"name": key, "type": "time" if key == "Time" else "other"} for key in columns]
    return {"schema": {"name": name, "fields": fields}, "data": {"values": [*columns.values()]}}


def _table(series):
    """One frame: the time, the tags that were grouped by, and the columns."""
    rows = [
        {"Time": time, **each.get("tags", {}), **dict(zip(each["columns"][1:], rest, strict=True))}
        for each in series
        for time, *rest in each["values"]
    ]
    if rows:
        yield _frame(series[0]["name"], {key: [row[key] for row in rows] for key in rows[0]})


def _time_series(series):
    """A frame for each column, named by the alias $col. Tag values come without a time."""
    for each in series:
        first, *columns = map(list, zip(*each["values"], strict=True))
        times = {"Time": first} if each["columns"][0] == "time" else {}
        for name, column in zip(each["columns"][1:], columns, strict=True):
            yield _frame(name, {**times, "Value": column})


@contextmanager
def serving(stand_in, now_ms):
    """Yields its URL."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(lambda: stand_in.get(self.path, now_ms))

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            self.answer(lambda: stand_in.query(body))

        def answer(self, make):
            is_known = self.headers["Authorization"] == f"Bearer {TOKEN}"
            status, body = make() if is_known else (401, {"message": "Unauthorized"})
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
