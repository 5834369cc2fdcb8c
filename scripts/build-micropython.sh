#!/usr/bin/env bash
# Build MicroPython for the Raspberry Pi Pico from Debian's packages, once for each version, and
# print the folder that holds firmware.bin and its symbols. Nothing is installed.
# build-micropython.sh VERSION|unstable
set -euo pipefail
shopt -s extglob inherit_errexit

LIBRARIES_FROM=trixie # It has the Pico SDK 2.1.1, TinyUSB 0.18 and Mbed TLS 3.6.
COMPILER=(gcc-arm-none-eabi binutils-arm-none-eabi libnewlib-arm-none-eabi libnewlib-dev
    libstdc++-arm-none-eabi-dev libstdc++-arm-none-eabi-newlib)

version=${1:?name a version of MicroPython, or unstable}
cache=${XDG_CACHE_HOME:-$HOME/.cache}/sunmesh-tests
work=$cache/unfinished

fail() {
    echo "$*" >&2
    exit 1
}

finish_if_built() {
    if [ -d "$cache/micropython-$version" ]; then
        echo "$cache/micropython-$version"
        exit 0
    fi
}

# An apt with sources and lists of its own, and the machine's other settings, such as a proxy.
own_apt() {
    "apt-$1" -qq -o APT::Sandbox::User="$(id -un)" -o Dir::Cache="$work/apt" \
        -o Dir::Etc::SourceList="$work/apt/sources.list" -o Dir::Etc::SourceParts=/dev/null \
        -o Dir::State::Lists="$work/apt/lists" -o Acquire::Languages=none -o Acquire::Retries=3 \
        "${@:2}"
}

read_debians_lists() {
    local mirror options='[signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]'
    # apt itself reads its configuration, in either format.
    # shellcheck disable=SC2016 # apt's variables
    mirror=$(apt-get indextargets --no-release-info --format '$(RELEASE) $(COMPONENT) $(REPO_URI)' |
        awk -v own="^($release|stable|testing|unstable)$" \
            '$1 ~ own && $2 == "main" && !found++ { print $3 }')
    [ -n "$mirror" ] || fail "apt knows no mirror of Debian $release; add one, or name a UF2=file"
    mkdir -p "$work/apt/lists/partial" "$work/apt/archives/partial"
    printf "%s $options ${mirror//%/%%} %s main\n" deb "$release" deb $LIBRARIES_FROM \
        deb-src $LIBRARIES_FROM deb-src unstable | sort -u >"$work/apt/sources.list"
    own_apt get update --error-on=any >&2
}

# Debian's versions of the source package, newest first: 1.25.0+ds-1 is MicroPython 1.25.0.
versions_in_debian() {
    own_apt cache showsrc --only-source micropython | sed -n 's/^Version: //p' | sort -urV
}

unpack() {
    mkdir -p downloads tools micropython
    (
        cd downloads
        # The compiler must run here, so it is this release's.
        own_apt get download "${COMPILER[@]/%//$release}" \
            {pico-sdk-source,tinyusb-source}/$LIBRARIES_FROM
        own_apt get source --download-only "micropython=$package" mbedtls/$LIBRARIES_FROM
    )
    # Libraries for other processors than the Cortex-M0+ would take 2 GB more.
    # shellcheck disable=SC2016 # for the inner shell
    printf '%s\0' downloads/*.deb | xargs -0 -n 1 -P "$(nproc)" bash -o pipefail -c \
        'dpkg-deb --fsys-tarfile "$0" | tar -x -C tools --exclude="thumb/v[78]*" --exclude=arm/v5te'
    # The packages' scripts would make these two.
    ln -s newlib tools/usr/lib/arm-none-eabi/lib
    ln -s ../../include/newlib tools/usr/lib/arm-none-eabi/include

    # Debian leaves MicroPython's submodules empty, and packages them apart.
    tar -xf downloads/micropython_*.orig.tar.?z -C micropython --strip-components=1
    tar -xf downloads/mbedtls_*.orig.tar.@(bz2|?z) -C micropython/lib/mbedtls --strip-components=1
    for library in pico-sdk tinyusb; do
        rm -r "micropython/lib/$library"
        ln -s "$work/tools/usr/src/$library" "micropython/lib/$library"
    done
    # It has no micropython-lib. The build only looks for it, if just the port's modules are frozen.
    mkdir -p micropython/lib/micropython-lib/{micropython,python-ecosys,python-stdlib}
    touch micropython/lib/micropython-lib/README.md
    echo "freeze('$work/micropython/ports/rp2/modules')" >manifest.py
}

compile() {
    PATH=$work/tools/usr/bin:$PATH
    unset MAKEFLAGS # The caller's variables are not for MicroPython's makefiles.
    make -C micropython/mpy-cross -j "$(nproc)"
    cmake -S micropython/ports/rp2 -B build -DMICROPY_BOARD=RPI_PICO -DPICO_NO_PICOTOOL=1 \
        -DPICO_BUILD_DOCS=0 -DMICROPY_FROZEN_MANIFEST="$work/manifest.py"
    make -C build -j "$(nproc)" firmware
    mkdir result
    arm-none-eabi-objcopy -O binary build/firmware.elf result/firmware.bin
    arm-none-eabi-nm build/firmware.elf >result/symbols.txt
}

clean_up() {
    local status=$?
    if [ $status != 0 ] && [ -f "$work/log" ]; then
        tail -n 30 "$work/log" >&2
        echo "MicroPython $version did not build; the end of the log is above." >&2
    fi
    rm -rf "$work"
}

finish_if_built
command -v apt-get >/dev/null || fail "MicroPython is built from Debian; elsewhere, name a UF2=file"
release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
mkdir -p "$cache"
exec 9>"$cache/build.lock"
flock 9
finish_if_built # By whoever had the lock.
rm -rf "$work"
trap clean_up EXIT
read_debians_lists

available=$(versions_in_debian)
[ "$version" != unstable ] || version=${available%%[-+~]*}
finish_if_built
package=$(grep -m 1 "^${version//./\\.}[-+~]" <<<"$available") ||
    fail "Debian has no MicroPython $version, but ${available//$'\n'/ and }." \
        "Set MICROPYTHON to one of them, such as ${available%%[-+~]*}, or name a UF2=file"

echo "Building MicroPython $version for the Pico, once (a few minutes, and 1 GB meanwhile)" >&2
cd "$work"
{
    unpack
    compile
} >log 2>&1
mv result "$cache/micropython-$version" # In one step, so that a folder of that name is whole.
finish_if_built
