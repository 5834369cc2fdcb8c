"""Loading a replay into the site's InfluxDB, under a site tag of its own."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime

from sunmesh.control.effects import Point
from sunmesh.errors import InputError, SiteError, SunmeshError
from sunmesh.replay.recording import Recording
from sunmesh.site.choices import LIVE_POLICIES
from sunmesh.site.schema import Site
from sunmesh.storage.influx import InfluxWriter, RefusedError, UnavailableError

_BATCH_POINTS = 5000


@contextmanager
def loading(site: Site, slots: int) -> Iterator[tuple[str, Recording]]:
    """Yields the tag, and the observer. It holds the time, so that no two replays get mixed."""
    if site.influxdb is None:
        mend = 'add [influxdb] with url = "http://127.0.0.1:8086" and database = "sunmesh"'
        raise SiteError(f"influxdb: missing, and --influxdb needs it; {mend}")
    if site.policy.name not in LIVE_POLICIES:
        raise InputError(
            f"--influxdb: shows a live gateway, so choose {' or '.join(LIVE_POLICIES)}"
        )
    now = datetime.now(UTC)
    tag, batch = f"{site.name}-{now:%Y%m%d-%H%M%S}-replay", list[Point]()

    def write(points: list[Point]) -> None:
        batch.extend(points)
        if len(batch) >= _BATCH_POINTS:
            writer.write(batch)
            batch.clear()

    try:
        with closing(InfluxWriter(site.influxdb, tag)) as writer:
            writer.probe()
            yield tag, Recording(site, slots, now, write)
            if batch:
                writer.write(batch)
    except UnavailableError as error:
        mend = "check that it runs, and the keys of [influxdb]"
        raise SunmeshError(f"InfluxDB at {site.influxdb.url}: {error}; {mend}") from None
    except RefusedError as error:
        mend = "if the replay is longer than its retention, shorten it with --slots"
        raise SunmeshError(f"InfluxDB refused the replay ({error}); {mend}") from None
