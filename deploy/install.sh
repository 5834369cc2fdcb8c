#!/bin/sh
# Install, upgrade or remove sunmesh. See docs/install.md, or --help.
# This file only makes sure that the system can run installer/, which does the work.
set -eu

refuse() {
    echo "$*" >&2
    exit 1
}

command -v dpkg >/dev/null || refuse "This installer is for Raspberry Pi OS and Debian."

# Not uname: the 32-bit Raspberry Pi OS runs a 64-bit kernel on newer boards.
architecture=$(dpkg --print-architecture)
case $architecture in
arm64 | amd64) ;;
armhf | armel | i386)
    refuse "This system is 32-bit ($architecture). The solvers have no wheels for it, and" \
        "InfluxDB runs out of address space. Write the 64-bit Raspberry Pi OS to the card."
    ;;
*) refuse "This system is $architecture; sunmesh installs on arm64 and amd64." ;;
esac

release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release | tr -d '"')
case $release in
bookworm | trixie) ;;
*) refuse "This system is ${release:-of no known release}; sunmesh installs on Bookworm and Trixie." ;;
esac

[ -x /usr/bin/python3 ] || refuse "Python is missing. Get it with: sudo apt-get install python3"

# -B, so that root leaves no files in a user's clone.
PYTHONPATH=$(dirname "$(readlink -f "$0")")/.. exec /usr/bin/python3 -BPs -m deploy.installer "$@"
