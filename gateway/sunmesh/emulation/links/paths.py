"""Laying the paths between stations: a layout, with loss, fades and one-way links on top."""

import random
from collections.abc import Mapping

from sunmesh.emulation.air import Air
from sunmesh.emulation.conditions import Links
from sunmesh.emulation.links.layout import Layout, Round
from sunmesh.emulation.links.spells import Spells
from sunmesh.emulation.station import Fades, Reach, Station


def lay_paths(
    air: Air, stations: Mapping[str, Station], layout: Layout, links: Links, loss: float, seed: int
) -> None:
    pairs, rng = layout.links, random.Random(f"{seed} one way")
    lopsided = rng.sample(pairs, round(links.one_way_share * len(pairs)))
    worse = {rng.choice([pair, pair[::-1]]) for pair in lopsided}
    fades = {}
    for one, other in pairs if links.fade_share else ():
        spells = Spells(links.fade_share, 1000 * links.fade_s, f"{seed} fades {one} {other}")
        fades[one, other] = fades[other, one] = Fades(spells, links.fade_loss)

    def begin(_ether: Station, round_: Round) -> None:
        reaches = stations[round_.sender].reaches = []
        for name, (reception, margin_db) in round_.hearers.items():
            way = round_.sender, name
            arriving = reception * (1 - loss) * (1 - links.one_way_loss * (way in worse))
            reaches.append(Reach(stations[name], 1 - arriving, margin_db, fades.get(way)))

    for sender, names in layout.jams.items():
        stations[sender].jams = {stations[name] for name in names}
    for round_ in layout.rounds:
        if round_.from_s:
            air.schedule(1000 * round_.from_s, begin, air.ether, round_)
        else:
            begin(air.ether, round_)
