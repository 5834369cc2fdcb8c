#!/bin/sh
# Make a virtual environment with pip in it, without root: make-venv.sh PYTHON FOLDER
set -eu
python=$1 folder=$2

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "sunmesh needs Python 3.11 or newer. Name one with: make PYTHON=python3.11 demo" >&2
    exit 1
fi
if "$python" -c 'import ensurepip' 2>/dev/null; then
    exec "$python" -m venv "$folder"
fi

# Debian ships Python without ensurepip. Its pip wheel can be unpacked by any user, though.
"$python" -m venv --without-pip "$folder"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
if ! (cd "$scratch" && apt-get download -qq python3-pip-whl && dpkg -x ./*.deb .); then
    echo "Python has no pip here. Get it with: sudo apt-get install python3-venv" >&2
    exit 1
fi
set -- "$scratch"/usr/share/python-wheels/pip-*.whl
"$folder/bin/python" "$1/pip" install --quiet --no-index "$1"
