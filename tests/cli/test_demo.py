import socket

import pytest

from sunmesh.emulation.demo import demo_comparison, demo_emulation
from tests.samples import sunmesh, sunmesh_json


@pytest.mark.slow
def test_the_demo_runs_the_firmware_against_the_gateway_over_mqtt():
    result = sunmesh_json("demo", "--days", 1)
    assert result["slots"] == 288
    assert result["telemetry_received"] >= 12 * 20
    assert result["allocations_applied"] >= 12 * 3
    assert result["readings_delivered"] == result["readings_taken"] > 12 * 100
    assert result["fallbacks"] == 0
    assert result["replayed"] == demo_comparison(1)


def test_a_report_that_the_mesh_has_held_up_keeps_its_date():
    with demo_emulation() as (emulation, broker):
        emulation.run(288)
        events = broker.gateway.journal.points("events")
    assert events
    assert not [event for event in events if "clock" in event.fields["text"]]


def test_routing_matters_on_the_demos_site():
    ours, tree = (motes.values() for motes in demo_comparison(3).values())
    assert sum(ours) > 1.1 * sum(tree)
    assert min(ours) > 1.5 * min(tree)


def test_the_demo_serves_no_page_unless_it_is_watched():
    with demo_emulation() as (_, broker):
        assert not broker.gateway.site.web.enabled
        assert broker.gateway.page_url is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--listen", "127.0.0.1:8081"], "--listen: only --watch serves a page"),
        (["--watch", "--listen", "8081"], "--listen: not a usable address; write HOST:PORT"),
        (["--watch", "--json"], "--json: --watch has no result to print"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    done = sunmesh("demo", *options)
    assert done.returncode == 2
    assert words in done.stderr


def test_watching_on_a_taken_port_says_so():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = sunmesh("demo", "--watch", "--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert done.returncode == 1
    assert "already in use" in done.stderr
    assert "--listen: cannot serve the page" in done.stderr
