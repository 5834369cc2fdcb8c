"""The two self-signed certificates with which broker and controller know each other."""

import ipaddress
import re
import tempfile
from pathlib import Path

from deploy.installer.commands import run
from deploy.installer.errors import UsageError

# Of Bookworm's openssl commands only `ca` can set a start date, and it wants all of this.
_SETTINGS = """
[req]
distinguished_name = names
[names]
commonName = supplied
[ca]
default_ca = own
[own]
database = {folder}/index
new_certs_dir = {folder}
rand_serial = yes
default_md = sha256
policy = names
x509_extensions = extensions
[extensions]
basicConstraints = critical, CA:FALSE
subjectKeyIdentifier = hash
{extensions}
"""
# A Pi without a clock may wake in any year, and nobody will come to renew anything.
_ALWAYS = "-startdate", "700101000000Z", "-enddate", "99991231235959Z"
_BEGIN = "-----BEGIN CERTIFICATE-----"


def for_broker(host: str) -> str:
    return _key_and_certificate(
        "broker", f"extendedKeyUsage = serverAuth\nsubjectAltName = {alternative_name(host)}"
    )


def for_client(login: str) -> str:
    return _key_and_certificate(login, "extendedKeyUsage = clientAuth")


def without_key(pem: str) -> str:
    return _BEGIN + pem.partition(_BEGIN)[2]


def alternative_name(host: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(host.replace('%', '/'))}"  # No zones.
    except ValueError:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9.-]*", host):
            raise UsageError(f"{host!r} is neither a host's name nor an IP address") from None
        return f"DNS:{host}"


def _key_and_certificate(name: str, extensions: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        settings, key, request = (Path(folder, file) for file in ("settings", "key", "request"))
        settings.write_text(_SETTINGS.format(folder=folder, extensions=extensions))
        Path(folder, "index").touch()
        new_key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", key
        subject = "-subj", f"/CN={name}"
        run("openssl", "req", "-new", "-config", settings, *new_key, *subject, "-out", request)
        signing = "-batch", "-notext", "-selfsign", "-keyfile", key, "-in", request
        return key.read_text() + run("openssl", "ca", "-config", settings, *signing, *_ALWAYS)
