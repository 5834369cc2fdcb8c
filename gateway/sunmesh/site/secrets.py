"""Passwords and tokens. They are read only by the commands that connect to something."""

from pathlib import Path

from sunmesh.errors import InputError
from sunmesh.site.schema import Influx, Mqtt
from sunmesh.textfile import read_text


def read_secret(path: Path) -> str:
    secret = read_text(path).strip()
    if not secret or not secret.isprintable():
        raise InputError(f"{path}: write the password or token in this file, on one line")
    return secret


def password_of(service: Mqtt | Influx) -> str | None:
    return read_secret(service.password_file) if service.password_file else service.password
