"""What it takes to repeat a run: its command, its files, and its site without the secrets."""

import hashlib
import shlex
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import tomlkit

from sunmesh import __version__
from sunmesh.report.page import Page
from sunmesh.textfile import read_text

_OF_THE_GATEWAY = ("mqtt", "influxdb", "storage", "web", "home_assistant")
_OF_OTHER_NETWORKS = {"zigbee2mqtt": ("base_topic",), "chirpstack": ("application_id", "f_port")}


@dataclass(frozen=True)
class Origin:
    arguments: Sequence[str]
    site_file: Path | None
    trace_files: Sequence[Path]
    start: datetime
    field_file: Path | None = None


def add_origin(page: Page, origin: Origin) -> None:
    page.section(
        "To repeat this", f"With sunmesh {__version__}. Nothing in a run is left to chance."
    )
    page.code(shlex.join(["sunmesh", *origin.arguments]))
    page.table(("Trace", "SHA-256"), ((path.name, _digest(path)) for path in origin.trace_files), 2)
    if origin.site_file:
        name = f"{origin.site_file.name}, without its servers and passwords"
        page.code(_public_part(origin.site_file), folded_under=name)
    if origin.field_file:
        page.code(read_text(origin.field_file), folded_under=origin.field_file.name)


def _digest(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _public_part(site_file: Path) -> str:
    """Written anew, for a comment too may hold a secret."""
    site = {
        k: v for k, v in tomllib.loads(read_text(site_file)).items() if k not in _OF_THE_GATEWAY
    }
    for table, keys in _OF_OTHER_NETWORKS.items():
        if table in site:
            site[table] = {key: value for key, value in site[table].items() if key in keys}
    return tomlkit.dumps(site)
