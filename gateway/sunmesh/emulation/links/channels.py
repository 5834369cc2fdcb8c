"""Who hears and disturbs whom, while a site's radios are not all on one channel."""

from collections.abc import Iterable, Mapping
from typing import Any

from sunmesh.emulation.station import Station

_CHANNEL_KEYS = "frequency_hz", "channel", "network_id"


class Channels:
    def __init__(self, stations: Iterable[Station], modem: Mapping[str, Any]) -> None:
        """Their paths are laid, and all begin with these settings of the modem."""
        self._paths = {station: (station.reaches, station.jams) for station in stations}
        self._tuned = dict.fromkeys(self._paths, _channel(modem))

    def tune(self, station: Station, modem: Mapping[str, Any]) -> None:
        tuned = self._tuned
        if tuned[station] != _channel(modem):
            tuned[station] = _channel(modem)
            for each, (reaches, jams) in self._paths.items():
                each.reaches = [reach for reach in reaches if tuned[reach.station] == tuned[each]]
                # Another network on the same frequency is not understood, but is in the way.
                each.jams = {other for other in jams if tuned[other][:2] == tuned[each][:2]}


def _channel(modem: Mapping[str, Any]) -> tuple[object, ...]:
    return tuple(modem.get(key) for key in _CHANNEL_KEYS)
