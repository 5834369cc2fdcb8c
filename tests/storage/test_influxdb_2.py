"""Forwarding to a stand-in that keeps the documented contract of `/api/v2/write`.

https://docs.influxdata.com/influxdb/v2/write-data/troubleshoot/
"""

import json
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from sunmesh.control.effects import Point
from sunmesh.site.schema import Influx
from sunmesh.storage.forwarder import forward_batch
from sunmesh.storage.influx import InfluxWriter, UnavailableError


class WriteEndpoint(BaseHTTPRequestHandler):
    def do_POST(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        lines = self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines()
        faults = [
            (self.server.outage, self.server.outage, "try later"),
            (self.headers["Authorization"] != "Token t0ken", 401, "unauthorized access"),
            ("org" not in query, 400, "Please provide either orgID or org"),
            ((url.path, query.get("bucket")) != ("/api/v2/write", "b&1"), 404, "not found"),
            (query.get("precision", "ns") != "ns", 400, "the test's times are nanoseconds"),
            (len(lines) > 4, 413, "request too large"),
            (any("bad" in line for line in lines), 422, "field type conflict"),
        ]
        status, message = next((fault[1:] for fault in faults if fault[0]), (204, None))
        self.send_response(status)
        if status in (429, 503):
            self.send_header("Retry-After", "7")
        self.end_headers()
        if message:
            self.wfile.write(json.dumps({"code": "invalid", "message": message}).encode())
        else:
            self.server.lines += lines

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), WriteEndpoint) as http:
        http.lines, http.outage = [], None
        thread = threading.Thread(target=http.serve_forever, args=(0.01,))
        thread.start()
        yield http
        http.shutdown()
        thread.join()


@pytest.fixture
def forward(journal, server, tmp_path):
    def run(token="t0ken", bucket="b&1", org="lab"):
        (tmp_path / "token").write_text(f"{token}\n")
        url = f"http://127.0.0.1:{server.server_port}/"
        settings = Influx(url, bucket=bucket, org=org, token_file=tmp_path / "token")
        with closing(InfluxWriter(settings, "s")) as writer:
            forward_batch(journal, writer)

    fields = [{"j": 1.5, "seq": 3}] * 9 + [{"j": "bad"}]
    journal.commit([Point("m", {"node": "a"}, each, t) for t, each in enumerate(fields)], {})
    return run


def test_all_good_points_arrive_despite_a_size_limit_and_a_bad_one(forward, server, journal):
    forward()
    assert server.lines == [f"m,node=a,site=s j=1.5,seq=3i {time}" for time in range(9)]
    assert journal.backlog() == 0


@pytest.mark.parametrize(
    "mistake", [{"token": "wrong"}, {"bucket": "other"}, {"org": None}], ids=str
)
def test_a_mistake_in_the_settings_loses_nothing(forward, journal, mistake):
    with pytest.raises(UnavailableError):
        forward(**mistake)
    assert journal.backlog() == 10


@pytest.mark.parametrize(("status", "wait_s"), [(429, 7), (500, 0), (503, 7)])
def test_an_outage_is_waited_out_as_long_as_the_server_asks(
    forward, server, journal, status, wait_s
):
    server.outage = status
    with pytest.raises(UnavailableError, match=str(status)) as outage:
        forward()
    assert (outage.value.retry_after_s, journal.backlog()) == (wait_s, 10)
