"""A board to flash: MicroPython's Unix port, with the bench's `machine` and a folder as its flash.

The bench's `run.py` starts it, as `raw_repl serve` or `raw_repl boot`. $OPTIONS holds JSON, which
can be longer than the 255 bytes that MicroPython allows an argument.
"""

# ruff: noqa: PTH123

import errno
import io
import json
import os
import sys

import fake_chips
import fake_lora
import fake_machine
from fake_machine import Ended, WasReset, board

BANNER = b"raw REPL; CTRL-B to exit\r\n>"
WINDOW = 128
OPTIONS = json.loads(os.getenv("OPTIONS"))
read, write = sys.stdin.buffer.read, sys.stdout.buffer.write


class Flash:
    """Runs the shell command `at_each_write` wherever a power cut would leave something new."""

    def __init__(self):
        self._folder, self._writes = os.VfsPosix(OPTIONS["flash"]), 0

    def __getattr__(self, name):
        if name in ("mkdir", "rmdir", "remove", "rename"):
            self._about_to_write()
        return getattr(self._folder, name)

    def mount(self, *_):
        pass

    def statvfs(self, _path):
        return 4096, 4096, 352, OPTIONS.get("free_blocks", 352)

    def open(self, path, mode):
        if "r" in mode:
            return self._folder.open(path, mode)
        self._about_to_write()
        file = self._folder.open(path, mode)
        self._about_to_write()
        if path.endswith(OPTIONS.get("garbles", "?")):
            file.write(b"#")
        return file

    def rename(self, old, new):
        is_commit = old.endswith("switch.py")
        if is_commit and OPTIONS.get("dies") == "before the commit":
            sys.exit()
        self._about_to_write()
        # With a root of its own, a VfsPosix builds both paths in one buffer.
        os.VfsPosix().rename(OPTIONS["flash"] + old, OPTIONS["flash"] + new)
        if is_commit and OPTIONS.get("dies") == "after the commit":
            sys.exit()

    def _about_to_write(self):
        self._writes += 1
        if "at_each_write" in OPTIONS:
            os.system(f"N={self._writes:04}; {OPTIONS['at_each_write']}")


class I2C(fake_machine.I2C):
    def writeto(self, address, _data):
        if OPTIONS.get("held_low") == "SCL":
            raise OSError(errno.ETIMEDOUT)
        if OPTIONS.get("held_low") != "SDA":
            self._chip(address)


class Sys:
    platform = OPTIONS.get("platform", sys.platform)

    def __getattr__(self, name):
        return getattr(sys, name)


def wire():
    modem = OPTIONS.get("modem")
    board.modem = getattr(fake_chips, modem or "Modem")()
    if not modem:
        board.modem.take = lambda _data: None
    fake_lora.air.is_dead = not modem
    for address, (kind, *values) in OPTIONS.get("chips", {}).items():
        board.chips[int(address, 16)] = getattr(fake_chips, kind)(*values)
    board.battery_mv, board.longest_watchdog_ms = OPTIONS.get("battery_mv", 3900), 2**31
    fake_machine.I2C, sys.modules["sys"] = I2C, Sys()
    os.umount("/")
    os.mount(Flash(), "/")
    os.chdir("/")


def forget_modules():
    sys.path[:] = ["", "/lib"]
    for name in list(sys.modules):
        if name.startswith(("sunmote", "my_sensors")):
            del sys.modules[name]


def boot():
    """Run main.py for some seconds, again if it resets, and fail if it ends."""
    wire()
    for _ in range(2):
        forget_modules()
        board.ends_at = board.now + 10_000
        try:
            with open("main.py") as file:
                exec(file.read(), {})
        except WasReset:
            continue
        except Ended:
            return
    raise AssertionError("main.py does not keep running")


def serve():
    wire()
    read(OPTIONS.get("deaf_for_bytes", 0))
    names, typed = {}, b""
    while byte := read(1):
        typed = typed[-2:] + byte
        if typed == b"\x05A\x01":
            run(pasted(), names)
        elif byte == b"\x01":
            write(BANNER)
        elif byte == b"\x04":
            names = {}
            forget_modules()
            write(b"OK\r\nMPY: soft reboot\r\n" + BANNER)


def pasted():
    write(b"R\x01" + bytes((WINDOW, 0)) + b"\x01")
    code = bytearray()
    while (byte := read(1)) != b"\x04":
        code.extend(byte)
        if len(code) % WINDOW == 0:
            write(b"\x01")
    write(b"\x04")
    return bytes(code)


def run(code, names):
    error = io.StringIO()
    try:
        exec(code, names)
    except WasReset:
        sent = len(board.modem.sent) + len(fake_lora.air.sent)
        sys.stderr.write(json.dumps({"sent": sent, "slept_ms": board.slept_ms}) + "\n")
        return
    except Exception as exception:
        sys.print_exception(exception, error)
    write(b"\x04" + error.getvalue().encode() + b"\x04>")
