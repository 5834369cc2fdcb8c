"""Measured links."""

import gzip
import json
from datetime import datetime, timedelta

import pytest

from sunmesh.emulation.conditions import Conditions
from sunmesh.emulation.links.k7 import read_k7
from sunmesh.errors import InputError
from tests.emulation.fields import emulation, small_site


def k7_text(rows, node_count=5):
    """Each row is a second, a sender, a receiver and a delivery ratio, and maybe a channel."""
    lines = [json.dumps({"node_count": node_count}), "datetime,src,dst,channel,mean_rssi,pdr"]
    for second, src, dst, pdr, *channel in rows:
        at = datetime(2018, 1, 11) + timedelta(seconds=second)
        lines.append(f"{at.isoformat()}.0,{src},{dst},{channel[0] if channel else 26},-80.2,{pdr}")
    return "\n".join(lines) + "\n"


def read(folder, text, names="abcd", channel=None):
    (folder / "t.k7").write_text(text)
    return read_k7(folder / "t.k7", names, channel)


def heard(layout, sender, at_s):
    rounds = [each for each in layout.rounds if each.sender == sender and each.from_s <= at_s]
    return {name: hearer.reception for name, hearer in rounds[-1].hearers.items()} if rounds else {}


def test_links_are_directed_and_change_with_the_rounds(tmp_path):
    rows = [(0, 0, 3, 1, 11), (500, 0, 1, 0.9), (503, 0, 2, 0.4), (510, 1, 0, 0.2), (520, 4, 0, 1)]
    rows += [(1500, 0, 2, 0.5), (1510, 1, 4, 1)]
    layout = read(tmp_path, k7_text(rows))
    assert heard(layout, "a", 0) == heard(layout, "a", 1499) == {"b": 0.9, "c": 0.4}
    assert heard(layout, "a", 1500) == heard(layout, "a", 1e7) == {"c": 0.5}
    assert [heard(layout, "b", at_s) for at_s in (0, 1510)] == [{"a": 0.2}, {}]
    assert layout.rounds[0].hearers["b"].margin_db == 11
    assert read(tmp_path, k7_text(rows), channel=11).links == [("a", "d")]


def test_nobody_hears_a_sender_in_a_round_that_it_is_absent_from(tmp_path):
    rows = [(1000 * n + 10 * sender, sender, 3, 1) for n in range(6) for sender in (0, 2)]
    rows += [(1000 * n + 10, 1, 3, 1) for n in (1, 2, 4)]
    layout = read(tmp_path, k7_text(rows))
    is_heard = [bool(heard(layout, "b", 1000 * n + 500)) for n in range(7)]
    assert is_heard == [False, True, True, False, True, False, False]


def test_a_radio_disturbs_those_within_two_links(tmp_path):
    layout = read(tmp_path, k7_text([(0, 0, 1, 1), (10, 2, 1, 0.1), (20, 2, 3, 1)]))
    assert (layout.jams["a"], layout.jams["b"]) == ({"b", "c"}, {"a", "c", "d"})


ONE = k7_text([(0, 0, 1, 1)])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "line 1: this is no K7 file"),
        (ONE.partition("\n")[2], "line 1: this is no K7 file"),
        (ONE.replace("pdr", "prr"), "line 2: no column pdr"),
        (k7_text([]), "holds no measurements"),
        (ONE + "\n2018-01-11T00:00:00,0,1", "line 5: this is no measurement"),
        (ONE.replace(",1\n", ",97\n"), "line 3: this is no measurement"),
        (ONE.replace("-80.2", "nan"), "line 3: this is no measurement"),
        (ONE.replace("2018-01-11T", "today "), "line 3: this is no measurement"),
        (k7_text([(0, 0, 1, 1)], node_count=3), "it measures 3 nodes, and the site has 4"),
        (k7_text([(0, 0, 1, 1)], node_count=None), "it measures 2 nodes"),
        (k7_text([(0, 0, 1, 1, 11), (0, 0, 1, 1, 12)]), "no channel 26; .* one of 11, 12"),
    ],
)
def test_a_file_that_cannot_serve_is_explained(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text, channel=26)


def test_a_site_without_places_runs_on_a_gzipped_file_and_loses_a_link_with_it(tmp_path):
    rows = [(0, 0, 1, 1), (10, 1, 0, 1), (3600, 0, 2, 1), (3610, 1, 0, 1)]
    (tmp_path / "t.k7.gz").write_bytes(gzip.compress(k7_text(rows).encode()))
    text = small_site([("gw", "a")]).replace("links =", "#")
    running = emulation(
        text, conditions=Conditions(measured=read_k7(tmp_path / "t.k7.gz", ["a", "gw"]))
    )
    running.run(120)
    arrivals_s = [row.delivered_s for row in running.rows("a") if row.delivered_s]
    assert 3000 < max(arrivals_s) < 3601


def test_grenoble_has_41_nodes_in_the_sinks_part_of_its_good_links(measured_links):
    names = list(map(str, range(50)))
    layout = read_k7(measured_links / "grenoble.k7.gz", names, 26)
    hours = [{name: heard(layout, name, 3600 * hour) for name in names} for hour in range(48)]

    def mean(sender, receiver):
        return sum(hour[sender].get(receiver, 0) for hour in hours) / len(hours)

    good = [{a, b} for a, b in layout.links if min(mean(a, b), mean(b, a)) >= 0.7]
    reached = {"0"}
    for _ in names:
        reached = reached.union(*(link for link in good if link & reached))
    assert len(reached) == 41
