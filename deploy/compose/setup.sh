#!/bin/sh
# Generate the secrets that compose.yaml needs, and keep its broker's logins. See --help.
set -eu
if ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "This needs Python 3.11 or newer, as python3." >&2
    exit 1
fi
PYTHONPATH=$(dirname "$(readlink -f "$0")")/../.. exec python3 -BPs -m deploy.installer.compose "$@"
