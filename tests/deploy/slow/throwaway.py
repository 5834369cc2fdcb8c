"""A throw-away Debian, booted under its own systemd, with no network but its own loopback.

Packages and wheels are fetched beforehand, with this computer's apt and pip settings, and are
kept in the cache. DEBIAN_MIRROR names another mirror. All mounts are in namespaces that end with
their processes.
"""

import os
import platform
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from deploy.installer.release import PACKAGES
from tests.deploy.clone import PROJECT, copy_clone
from tests.deploy.slow.wheels import CACHE, download, download_wheels
from tests.servers import eventually, program

# What Raspberry Pi OS Lite has anyway.
_BASE = "systemd,systemd-sysv,dbus,python3"
_SERVERS = "mosquitto", "mosquitto-clients", "influxdb", "influxdb-client"
_ENVIRONMENT = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin", "HOME": "/root", "LANG": "C.UTF-8"}
CLONE = "/home/pi/sunmesh"


def output(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def delete_root(folder):
    mounts = Path("/proc/self/mountinfo").read_text()
    assert str(folder) not in mounts, f"something is still mounted in {folder}"
    if folder.exists():
        shutil.rmtree(folder)


def pristine_root(suite):
    """With the packages that the installer will ask for downloaded, but not installed."""
    root, packages = CACHE / suite, " ".join((*PACKAGES, *_SERVERS))
    if (mark := CACHE / f"{suite}.packages").exists() and mark.read_text() == packages:
        return root
    delete_root(root)
    root.mkdir(parents=True)
    known = "apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"
    mirror = os.environ.get("DEBIAN_MIRROR", "").split() or output(*known).split()[:1]
    bootstrap = program("debootstrap"), "--variant=minbase", f"--include={_BASE}"
    output("unshare", "--mount", *bootstrap, suite, root, *mirror)
    settings = output("apt-config", "dump").splitlines(keepends=True)
    ours = (line for line in settings if line.startswith(("Acquire::Check", "Acquire::http")))
    (root / "etc/apt/apt.conf.d/50outside").write_text("".join(ours))
    apt = program("chroot"), root, "apt-get", "-qy"
    output(*apt, "update")
    output(*apt, "install", "--download-only", "--no-install-recommends", *packages.split())
    mark.write_text(packages)
    return root


def wheelhouse(suite):
    folder, project = CACHE / f"{suite}-wheels", PROJECT["project"]
    builders = [*PROJECT["build-system"]["requires"], "setuptools", "wheel"]
    download_wheels(folder, suite, platform.machine(), [*project["dependencies"], *builders])
    download(folder, "--no-deps", "--no-binary=systemd-python", "systemd-python")
    return folder


class Debian:
    def __init__(self, suite, root, beside=None):
        """With `beside`, it shares the loopback of that one, as a further Pi shares its LAN."""
        self.suite, self.root, self._beside = suite, root, beside
        self._cgroup = _own_cgroup() / f"sunmesh-{os.getpid()}-{root.name}"
        self._container = None

    def __enter__(self):
        output("cp", "-a", pristine_root(self.suite), self.root)
        self._wheels = wheelhouse(self.suite)
        self.path("/etc/pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
        self.path("/etc/apt/apt.conf.d/60offline").write_text('Acquire::Retries "0";\n')
        self.path("/etc/hosts").write_text("127.0.0.1 localhost\n")
        self.path("/home/pi").mkdir(0o700)
        copy_clone(self.path(CLONE))
        output(program("chroot"), self.root, "useradd", "--no-create-home", "pi")
        output(program("chroot"), self.root, "chown", "-R", "pi:", "/home/pi")
        try:
            self.boot()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.shut_down()
        delete_root(self.root)

    def boot(self):
        network = "--private-network"
        if self._beside:
            network = f"--network-namespace-path=/proc/{self._beside.init}/ns/net"
        self._cgroup.mkdir()
        self._container = subprocess.Popen(
            [
                *("sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', self._cgroup),
                *(program("systemd-nspawn"), "--quiet", "--boot", "--directory", self.root),
                *("--register=no", "--keep-unit", "--link-journal=no", "--console=read-only"),
                f"--machine={self._cgroup.name}",
                # Its systemd enforces DeviceAllow= with BPF.
                *("--capability=CAP_BPF,CAP_NET_ADMIN", "--system-call-filter=bpf"),
                *(network, f"--bind-ro={self._wheels}:/wheels"),
            ],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            env=os.environ | {"SYSTEMD_NSPAWN_UNIFIED_HIERARCHY": "1"},
        )
        first = self._cgroup / "payload/init.scope/cgroup.procs"
        eventually(lambda: self._container.poll() is not None or first.exists())
        assert self._container.poll() is None, "systemd-nspawn has failed"
        self.init = min(map(int, eventually(first.read_text).split()))
        has_booted = "running\n", "degraded\n"
        eventually(lambda: self.attempt("systemctl is-system-running").stdout in has_booted, 120, 1)

    def shut_down(self):
        if self._container:
            self._container.terminate()
            self._container.wait()
        # On a host with both versions of cgroups, systemd-nspawn makes a twin in the older.
        for top in (self._cgroup, Path("/sys/fs/cgroup/systemd", self._cgroup.name)):
            for folder, _, _ in os.walk(top, topdown=False):
                with suppress(OSError):
                    Path(folder).rmdir()

    def path(self, inside):
        return self.root / inside.lstrip("/")

    def attempt(self, script, stdin=""):
        """As root, in the closed home of the user pi, as after `sudo`."""
        enter = program("nsenter"), f"--target={self.init}", "--all"
        command = [*enter, "sh", "-ec", f"cd /home/pi\n{script}"]
        return subprocess.run(
            command, input=stdin, capture_output=True, text=True, env=_ENVIRONMENT
        )

    def run(self, script, stdin=""):
        done = self.attempt(script, stdin)
        assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"
        return done.stdout.strip()

    def show(self, unit, name):
        return self.run(f"systemctl show --value -p {name} '{unit}'")

    def fingerprint(self):
        """All that an installer could change: files, packages, and which processes run."""
        places = "/etc /opt /usr /home /var/backups /var/lib/dpkg /var/lib/grafana"
        about = r"'%p %i %m %U:%G %s %T@ %C@ %l\n'"
        files = self.run(f"find $(ls -d {places} /var/lib/influxdb/meta) -xdev -printf {about}")
        units = "'sunmesh*' 'mosquitto*' 'influxdb*' 'grafana*'"
        return set(files.splitlines() + self.run(f"systemctl show -p InvocationID {units}").split())


def _own_cgroup():
    mount = output("findmnt", "--types=cgroup2", "--noheadings", "--output=TARGET").split()[0]
    return Path(mount + Path("/proc/self/cgroup").read_text().rpartition("0::")[2].strip())
