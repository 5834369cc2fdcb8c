"""The network addresses in a site file."""

from urllib.parse import SplitResult, urlsplit


def parse_url(url: str, schemes: tuple[str, ...]) -> SplitResult:
    """Split a URL, or raise ValueError with the mend. The message never repeats a password."""
    mend = f"write {' or '.join(f'{scheme}://HOST:PORT' for scheme in schemes)}"
    try:
        parts = urlsplit(url)
        usable = parts.scheme in schemes and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f"not a usable address; {mend}")
    return parts


def parse_listen(address: str) -> tuple[str, int]:
    """The host and port of `HOST:PORT`, or ValueError with the mend."""
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise ValueError('not a usable address; write HOST:PORT, such as "127.0.0.1:1884"')
