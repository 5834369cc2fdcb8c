import asyncio
import json
import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
from starlette.responses import Response

from sunmesh.control.status.explanation import explain
from sunmesh.web.chart_library import plotly_js
from sunmesh.web.guard import guarded
from tests.web.sites import (
    NOW,
    StandIn,
    event_point,
    mote,
    node_point,
    orchard,
    reading_point,
    sink,
    site,
)


def fetch(gateway, path, method="GET", headers=None):
    with closing(HTTPConnection(gateway.listen, timeout=60)) as connection:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def ask(gateway, path, **options):
    code, _, body = fetch(gateway, path, **options)
    return code, json.loads(body)


def test_healthz_follows_the_problems(gateway):
    assert ask(gateway, "/healthz") == (200, {"status": "ok", "problems": []})
    gateway.problems = ["The disk is full"]
    assert ask(gateway, "/healthz") == (
        503,
        {"status": "failing", "problems": ["The disk is full"]},
    )


def test_the_status_is_sent_again_only_when_it_has_changed(gateway):
    _, headers, body = fetch(gateway, "/api/status")
    assert json.loads(body) == {
        "status": None,
        "problems": [],
        "low_endurance_s": 43200,
        "low_coverage": 0.995,
    }
    known = {"If-None-Match": headers["ETag"]}
    assert fetch(gateway, "/api/status", headers=known)[::2] == (304, b"")

    gateway.status = orchard(upper_bound=float("inf"))
    code, answer = ask(gateway, "/api/status", headers=known)
    assert (code, answer["status"]["time"]) == (200, "1999-06-11T18:30:00Z")
    assert answer["status"]["upper_bound"] is None
    assert answer["status"]["nodes"][4]["limited_by"] == {"resource": "energy", "node": "ash"}


@pytest.mark.parametrize("name", ["elm", "..", "a&id=b %41?"])
def test_a_node_has_its_explanation_and_its_past_up_to_the_time_of_the_status(gateway, name):
    gateway.status = site([sink(), mote(name)], {name: "gw"})
    gateway.record([node_point(name, m, battery_j=float(m)) for m in (9, 2, 0, -1)])
    gateway.record([reading_point(name, "door", 1, "open")])
    now_s = NOW.timestamp()
    assert ask(gateway, "/api/node?" + urlencode({"id": name, "span_s": 480})) == (
        200,
        {
            "id": name,
            "time": "1999-06-11T18:30:00Z",
            "explanation": explain(gateway.status, name),
            "step_s": 1,
            "history": {"time_s": [now_s - 120, now_s], "fields": {"battery_j": [2, 0]}},
            "sensors": [
                {
                    "name": "door",
                    "time": "1999-06-11T18:29:00Z",
                    "latest": "open",
                    "history": {"time_s": [now_s - 60], "fields": {"text": ["open"]}},
                }
            ],
        },
    )


def test_events_can_be_limited_in_number_and_to_a_node(gateway):
    gateway.record([event_point("offline", name, m, "gone", True) for m, name in enumerate("aba")])
    assert len(ask(gateway, "/api/events")[1]["events"]) == 3
    assert len(ask(gateway, "/api/events?limit=2")[1]["events"]) == 2
    event = {
        "time": "1999-06-11T18:29:00Z",
        "kind": "offline",
        "node": "b",
        "text": "gone",
        "warning": True,
    }
    assert ask(gateway, "/api/events?node=b") == (200, {"events": [event]})


def test_an_error_names_its_cause(gateway):
    assert ask(gateway, "/api/node?id=elm") == (
        503,
        {"error": "No slot has been planned yet; try again in a moment"},
    )
    gateway.status = orchard()
    (gateway.folder / "journal.sqlite").write_text("This is no database. " * 99)
    for path, code, words in (
        ("/api/node", 400, "id: missing"),
        ("/api/node?id=elmm", 404, "elmm is not in the site; did you mean elm?"),
        ("/api/node?id=elm&span_s=nan", 400, "span_s: 'nan' is not allowed"),
        ("/api/node?id=elm&span_s=" + "9" * 30, 400, "write a whole number from 1 to"),
        ("/api/events?limit=0", 400, "limit: '0' is not allowed"),
        ("/api/events", 503, "cannot read the journal: file is not a database"),
        ("/../server.py", 404, "Not Found"),
    ):
        answered, answer = ask(gateway, path)
        assert answered == code, path
        assert words in answer["error"]


def test_it_is_read_only_and_lets_a_page_load_nothing_from_outside(gateway):
    for path in ("/", "/api/status", "/api/events", "/healthz"):
        assert fetch(gateway, path, "POST")[0] == 405
        code, headers, _ = fetch(gateway, path)
        policy = dict(part.split(" ", 1) for part in headers["Content-Security-Policy"].split("; "))
        assert (code, policy["default-src"], policy["script-src"]) == (200, "'none'", "'self'")
        assert set(" ".join(policy.values()).split()) <= {"'none'", "'self'", "'unsafe-inline'"}


def test_on_loopback_only_local_names_are_answered(gateway):
    for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:1", "[::1]:8080"):
        assert fetch(gateway, "/api/status", headers={"Host": host})[0] == 200
    for host in ("other.example", "localhost.example", "127.0.0.1.example:80", "[::1", ""):
        code, answer = ask(gateway, "/api/status", headers={"Host": host})
        assert code == 403
        assert "open it as localhost" in answer["error"]


def test_off_loopback_any_name_is_answered():
    sent = []

    async def send(message):
        sent.append(message)

    request = {"type": "http", "headers": [(b"host", b"orchard-pi.local:8080")]}
    asyncio.run(guarded(Response(), loopback_name=None)(request, None, send))
    assert sent[0]["status"] == 200
    assert b"content-security-policy" in dict(sent[0]["headers"])


def test_the_chart_library_comes_from_its_package_and_is_sent_once(gateway):
    _, headers, script = fetch(gateway, "/plotly.min.js")
    assert script == plotly_js().read_bytes()
    assert fetch(gateway, "/plotly.min.js", headers={"If-None-Match": headers["ETag"]})[0] == 304


def test_a_taken_port_is_an_os_error_and_a_stopped_page_frees_its_own(gateway, tmp_path):
    with pytest.raises(OSError, match="in use"):
        StandIn(tmp_path, gateway.listen).start()
    host, port = gateway.listen.split(":")
    with socket.create_connection((host, int(port))):  # A browser keeps idle connections.
        assert fetch(gateway, "/healthz")[0] == 200
        gateway.stop()
        gateway.start()
    assert (gateway.url, fetch(gateway, "/healthz")[0]) == (f"http://{gateway.listen}/", 200)


def test_serving_does_not_import_plotly():
    script = """if True:
        import sys, sunmesh.web.server, sunmesh.web.chart_library as library
        print(library.plotly_js().is_file(), "plotly" in sys.modules)
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True False\n"
