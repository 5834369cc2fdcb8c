"""What goes where."""

from pathlib import Path

DEPLOY = Path(__file__).resolve().parent.parent
CLONE = DEPLOY.parent

USER = "sunmesh"
PROGRAMS = Path("/opt/sunmesh")
RELEASES = PROGRAMS / "releases"
CURRENT = PROGRAMS / "current"
COMMANDS = Path("/usr/local/bin")
UNITS = Path("/etc/systemd/system")

# These are the service user's. `sunmesh node add` replaces the site file, so it needs the folder.
CONFIG = Path("/etc/sunmesh")
SITE = CONFIG / "site.toml"
STATE = Path("/var/lib/sunmesh")
KEYS = STATE / "keys.json"
BACKUPS = Path("/var/backups/sunmesh")

# These are root's alone.
ADMIN = Path("/etc/sunmesh-admin")
CHOICES = ADMIN / "choices.json"
SCRATCH = Path("/run/sunmesh-install")
