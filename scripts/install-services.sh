#!/bin/sh
# Install the Debian packages that the tests run, if any of them is missing.
# install-services.sh [PYTHON [PROGRAM:PACKAGE...]]
set -eu
PATH=$PATH:/usr/sbin
python=${1:-python3}
[ $# = 0 ] || shift

missing=
for pair in mosquitto:mosquitto mosquitto_pub:mosquitto-clients influxd:influxdb chromium:chromium \
    shellcheck:shellcheck systemd-analyze:systemd openssl:openssl curl:curl "$@"; do
    command -v "${pair%:*}" >/dev/null || missing="$missing ${pair#*:}"
done
# Only to read compose.yaml: no Docker engine is needed.
docker compose version >/dev/null 2>&1 || command -v docker-compose >/dev/null ||
    missing="$missing docker-compose"
# systemd-python compiles.
command -v cc >/dev/null || missing="$missing gcc libc6-dev"
pkg-config --exists libsystemd 2>/dev/null || missing="$missing pkg-config libsystemd-dev"
if ! "$python" -c 'import os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))'; then
    missing="$missing python3-dev"
fi
[ -n "$missing" ] || exit 0

sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
if ! command -v apt-get >/dev/null || ! command -v "${sudo:-apt-get}" >/dev/null; then
    echo "The tests need these packages; install them and try again:$missing" >&2
    exit 1
fi
echo "The tests run real servers. Installing from Debian, as root:$missing"
echo "(Debian may also start them as services. The tests use their own, on free ports.)"
$sudo apt-get update -qq
# shellcheck disable=SC2086 # a list of words
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
