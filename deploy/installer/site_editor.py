"""Work out the site file's new text, and check it. Unlike the rest, this runs in the release.

It reads a JSON object from standard input, writes one to standard output, and changes nothing.
"""

import json
import sys
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from sunmesh.errors import InputError, SunmeshError
from sunmesh.radio.key_file import read_keyring
from sunmesh.site.loading import parse_site
from sunmesh.textfile import read_text


def edited(source: Path | None, tables: dict[str, dict[str, str]], state: str | None) -> str:
    text = read_text(source) if source else (files("sunmesh.site") / "starter.toml").read_text()
    try:
        document: Any = tomlkit.parse(text)
        if state:
            document.setdefault("storage", {})["path"] = state
    except (TOMLKitError, TypeError):
        return text  # sunmesh says better what is wrong with it.
    for name, keys in tables.items():
        if not keys:
            document.pop(name, None)
        elif document.get(name) != keys:
            document[name] = keys
    return tomlkit.dumps(document)


def answer(job: dict[str, Any]) -> dict[str, str]:
    source, sink = job["source"] and Path(job["source"]), job["sink"]
    text = edited(source, job["tables"], job["state"])
    site = parse_site(text, source or Path("site.toml"))
    if sink and not (sink in site.sinks and site.nodes[sink].port and site.nodes[sink].remote):
        raise InputError(f"--bridge: {source} has no sink {sink!r} with a port and remote = true")
    if job["keys"] and sink not in read_keyring(Path(job["keys"])).nodes:
        raise InputError(
            f"--keys: {job['keys']} has no {sink!r}; run `sunmesh node add` for it on the gateway"
        )
    return {"text": text, "state": str(site.storage.path)}


if __name__ == "__main__":
    try:
        json.dump(answer(json.load(sys.stdin)), sys.stdout)
    except SunmeshError as error:
        json.dump({"error": str(error)}, sys.stdout)
