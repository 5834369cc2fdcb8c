"""The site file of the operator's commands, which may be left out."""

import os
from pathlib import Path
from typing import Annotated

import typer

from sunmesh.errors import InputError

_USUAL_PLACES = (Path("site.toml"), Path("/etc/sunmesh/site.toml"))
DEFAULT = "By default $SUNMESH_SITE, or site.toml here, or in /etc/sunmesh."

OptionalSite = Annotated[
    Path | None, typer.Argument(metavar="[SITE]", help=DEFAULT, show_default=False)
]


def site_or_default(given: Path | None) -> Path:
    if path := given or os.environ.get("SUNMESH_SITE"):
        return Path(path)
    for place in _USUAL_PLACES:
        if os.path.exists(place):  # noqa: PTH110  Unlike Path's, it bears a closed folder.
            return place
    raise InputError("SITE: there is no site.toml here; name the site file, or set SUNMESH_SITE")


def site_and(words: list[str], *names: str) -> tuple[Path, list[str]]:
    """Split `[SITE] NAME…`: an optional argument cannot otherwise come first."""
    if len(words) - len(names) not in (0, 1):
        raise InputError(f"Write [SITE] {' '.join(names)}; put an id that has spaces in quotes")
    given = Path(words[0]) if len(words) > len(names) else None
    return site_or_default(given), words[-len(names) :]
