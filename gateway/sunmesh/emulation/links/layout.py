"""Who hears whom, and when, before any loss, fade or outage."""

from dataclasses import dataclass
from typing import NamedTuple

from sunmesh.site.geometry import radio_paths
from sunmesh.site.schema import Site


class Hearer(NamedTuple):
    reception: float
    margin_db: int


class Round(NamedTuple):
    """From this time until its next round, a sender is heard by these and no others."""

    from_s: float
    sender: str
    hearers: dict[str, Hearer]


@dataclass(frozen=True)
class Layout:
    rounds: list[Round]
    jams: dict[str, set[str]]
    """At whom each sender's frames destroy any others."""

    @property
    def links(self) -> list[tuple[str, str]]:
        """The pairs between which a frame can ever pass, either way."""
        pairs = ((each.sender, hearer) for each in self.rounds for hearer in each.hearers)
        return sorted({(min(pair), max(pair)) for pair in pairs})


def layout_of(site: Site) -> Layout:
    """By the site file's places or listed links, which never change."""
    rounds = {name: Round(0.0, name, {}) for name in site.nodes}
    jams: dict[str, set[str]] = {name: set() for name in site.nodes}
    for path in radio_paths(site):
        for sender, receiver in ((path.one, path.other), (path.other, path.one)):
            jams[sender].add(receiver)
            if path.reception:
                rounds[sender].hearers[receiver] = Hearer(path.reception, path.margin_db)
    return Layout(list(rounds.values()), jams)
