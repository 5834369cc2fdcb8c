"""Against a server on loopback. No test reaches MIDC itself."""

import json
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest
import requests
from typer.testing import CliRunner

from sunmesh.cli.trace import app
from sunmesh.errors import InputError, SunmeshError
from sunmesh.traces.fetch import fetch_midc
from sunmesh.traces.reader import read_trace
from tests.traces.samples import GLOBAL, lines

DAY = date(2021, 1, 31)


class Midc(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.asked.append(query)
        first, last = (date.fromisoformat(query[key]) for key in ("begin", "end"))
        days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
        rows = (f"0,{day:%Y,%j},{h * 100},{day.day},-7999" for day in days for h in range(24))
        table = lines(f",Year,DOY,MST,{GLOBAL}", *rows)
        self.send_response(503 if query["site"] == "DOWN" else 200)
        self.end_headers()
        self.wfile.write((table if query["site"] == "BMS" else "No such site").encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def midc(monkeypatch):
    """pvlib's requests go to it too, whichever address they name."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Midc) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}/data_api.pl"
        local = SimpleNamespace(get=lambda _, **options: requests.get(server.url, **options))
        monkeypatch.setattr("pvlib.iotools.midc.requests", local)
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("mirror", [False, True])
def test_a_period_is_fetched_month_by_month_and_only_once(midc, tmp_path, mirror):
    command = ["fetch", "bms", "--from", "2021-01-31", "--to", "2021-02-01", "--json"]
    command += ["--cache", str(tmp_path), *(["--url", midc.url] if mirror else [])]
    first, second = (json.loads(CliRunner().invoke(app, command).stdout) for _ in range(2))
    assert (first["cached"], second["cached"], len(midc.asked)) == (False, True, 2)
    trace = read_trace(second["path"])
    assert trace.start.isoformat() == "2021-01-31T00:00:00-07:00"
    assert trace.irradiance_w_m2.tolist() == [31] * 24 + [1] * 24


def test_a_day_that_is_not_over_is_fetched_again(midc, tmp_path):
    for _ in range(2):
        assert not fetch_midc("BMS", date.today(), date.today(), tmp_path).cached


@pytest.mark.parametrize(
    ("station", "error", "message"),
    [("DOWN", SunmeshError, "503"), ("NONE", InputError, "check the station's id")],
)
def test_a_failure_is_explained_and_not_cached(midc, tmp_path, station, error, message):
    with pytest.raises(error, match=message):
        fetch_midc(station, DAY, DAY, tmp_path)
    assert not list(tmp_path.iterdir())
