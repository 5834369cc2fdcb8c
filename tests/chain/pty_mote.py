"""A mote as a process of MicroPython, with its modem on a terminal: `pty_mote.py FOLDER`."""

import json
import select
import sys
import termios
import time

from sunmote.sensors import registered, sensor
from sunmote.start import run_mote

FOLDER = sys.argv[1]


class Clock:
    slept_ms, deep_sleep = 0, None

    def ticks_ms(self):
        return time.ticks_ms() & (2**30 - 1)

    def sleep_ms(self, duration_ms):
        time.sleep_ms(duration_ms)
        self.slept_ms += duration_ms


class Port:
    def __init__(self):
        self.file, self.poller = open(FOLDER + "/modem", "r+b"), select.poll()  # noqa: PTH123, SIM115
        termios.setraw(self.file.fileno())
        self.poller.register(self.file, select.POLLIN)

    def write(self, data):
        self.file.write(data)

    def read(self, timeout_ms):
        """Here `read(n)` would block until all n bytes had come."""
        data = b""
        while self.poller.poll(0 if data else timeout_ms):
            data += self.file.read(1)
        return data

    def reset(self):
        pass


class Flash(dict):
    def free_bytes(self):
        return 10**6

    def names(self):
        return list(self)

    def read(self, name):
        return self.get(name, b"")

    def write(self, name, content):
        self[name] = content

    def append(self, name, content):
        self[name] += content

    def remove(self, name):
        del self[name]

    def size(self, name):
        return len(self[name]) if name in self else -1


class Power:
    def measure(self):
        return 3900, 9_000_000, 200_000


@sensor(decimals=1)
def air_c():
    return 21.5


with open(FOLDER + "/settings.json") as file:  # noqa: PTH123
    values = json.load(file)
modem, clock = values["modem"], Clock()
if modem["name"].startswith("rylr"):
    from sunmote.modems.rylr import Rylr as Driver
elif modem["name"].startswith("xbee"):
    from sunmote.modems.xbee import XBee as Driver
else:
    from sunmote.modems.usb import UsbModem as Driver

    values["detect_ms"] = values["airtime_ms"][-1]  # On a board the radio would be on SPI.
run_mote(values, Driver(Port(), clock, modem), clock, Flash(), Power(), registered, 0)
