"""`sunmesh backup` and `sunmesh restore`."""

from pathlib import Path
from typing import Annotated

import typer

from sunmesh.cli.default_site import DEFAULT, site_and
from sunmesh.cli.output import JsonOption, print_result

SiteAndFile = Annotated[
    list[str], typer.Argument(metavar="[SITE] FILE", help=f"SITE: {DEFAULT}", show_default=False)
]


def backup(words: SiteAndFile, as_json: JsonOption = False) -> None:
    """Write the journal, keys and counters into one file. The gateway may be running."""
    from sunmesh.backup.archive import write_backup
    from sunmesh.site.loading import load_site

    site_file, (name,) = site_and(words, "FILE")
    manifest = write_backup(load_site(site_file), site_file, path := Path(name))
    size = path.stat().st_size
    text = f"Wrote {path}, {size / 1e6:,.1f} MB. It holds the site's keys: keep it private."
    print_result({"path": str(path), "bytes": size, "files": manifest.files}, text, as_json)


def restore(words: SiteAndFile, as_json: JsonOption = False) -> None:
    """Put a backup in place, keeping what stood there. Stop the gateway first."""
    from sunmesh.backup import restoring
    from sunmesh.site.loading import load_site

    site_file, (name,) = site_and(words, "FILE")
    done = restoring.restore(load_site(site_file), Path(name))
    made, aside = done.manifest.made, done.set_aside
    text = f"Restored the state of {made.astimezone():%Y-%m-%d %H:%M}."
    text += f"\nWhat stood there before is in {aside}." if aside else ""
    keys = {"made": made.isoformat(), "files": done.manifest.files}
    print_result(keys | {"set_aside": aside and str(aside)}, text, as_json)
