"""Puts a whole Python program into the rig's virtual time. Python imports this as it starts.

Only the clocks and the ways to wait are replaced. Threads, sockets, terminals and files are real.
A thread that would wait is parked, and the last to park looks for one that can go on. If there is
none, it tells the world when the first will be due, and the world says when to look again.
"""

import _thread
import math
import mmap
import os
import queue
import select
import selectors
import signal
import socket
import struct
import threading
import time
from pathlib import Path

FOLDER = Path(os.environ["SUNMESH_RIG"])
CLOCKS = struct.Struct("qq")  # Monotonic and Unix nanoseconds.
WAITING = struct.Struct("d?")  # Until when, and whether any thread ran since the last time.

with (FOLDER / "clocks").open("rb") as file:
    clocks = mmap.mmap(file.fileno(), CLOCKS.size, prot=mmap.PROT_READ)


def monotonic_ns():
    return CLOCKS.unpack(clocks)[0]


def time_ns():
    return CLOCKS.unpack(clocks)[1]


class Parked:
    def __init__(self, is_ready, due_ns):
        self.is_ready, self.due_ns = is_ready, due_ns
        self.is_main = threading.current_thread() is threading.main_thread()
        self.bell = _thread.allocate_lock()
        self.bell.acquire()


class Scheduler:
    def __init__(self):
        self._lock = _thread.allocate_lock()
        self._running = 1
        self._parked = []
        self._signals = []
        self._world = None

    def wait(self, is_ready, timeout_s=None):
        """Whether it became ready in time."""
        is_endless = timeout_s is None or timeout_s == math.inf
        due_ns = math.inf if is_endless else monotonic_ns() + math.ceil(timeout_s * 1e9)
        while not is_ready():
            if monotonic_ns() >= due_ns:
                return False
            parked = Parked(is_ready, due_ns)
            self.leave(parked)
            parked.bell.acquire()
            while parked.is_main and self._signals:
                signal.raise_signal(self._signals.pop(0))
        return True

    def enter(self):
        with self._lock:
            self._running += 1

    def leave(self, parked=None):
        with self._lock:
            if parked:
                self._parked.append(parked)
            self._running -= 1
            if self._running == 0:
                has_run = True
                while not (chosen := self._choose()):
                    self._let_time_pass(has_run)
                    has_run = False
                self._parked.remove(chosen)
                self._running = 1
                chosen.bell.release()

    def _choose(self):
        now_ns = monotonic_ns()
        for parked in self._parked:
            if parked.due_ns <= now_ns or (parked.is_main and self._signals):
                return parked
        return next((parked for parked in self._parked if parked.is_ready()), None)

    def _let_time_pass(self, has_run):
        if self._world is None:
            self._world = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            self._world.connect(str(FOLDER / "socket"))
        self._world.send(WAITING.pack(min(parked.due_ns for parked in self._parked), has_run))
        if not (answer := self._world.recv(1)):
            os._exit(1)  # The test is over.
        if answer[0]:
            self._signals.append(answer[0])


scheduler = Scheduler()
real_select, real_start, real_join = select.select, threading.Thread.start, threading.Thread.join


def sleep(duration_s):
    scheduler.wait(lambda: False, duration_s)


def virtual_select(readers, writers, others, timeout_s=None):
    def is_ready():
        try:
            return any(real_select(readers, writers, others, 0))
        except (OSError, ValueError):  # It is raised again below, in the thread that it concerns.
            return True

    scheduler.wait(is_ready, timeout_s)
    return real_select(readers, writers, others, 0)


class Waiter:
    """The lock on which a `Condition` waits, and so an `Event`, a `Queue` and a `Future`."""

    _is_held = False

    def acquire(self, blocking=True, timeout_s=None):
        is_free = scheduler.wait(lambda: not self._is_held, timeout_s if blocking else 0)
        self._is_held |= is_free
        return is_free

    def release(self):
        self._is_held = False


class SimpleQueue(queue.SimpleQueue):
    def get(self, block=True, timeout=None):
        scheduler.wait(lambda: not self.empty(), timeout if block else 0)
        return super().get(block=False)


def start(thread):
    work = thread.run

    def run():
        try:
            work()
        finally:
            thread.has_ended = True
            scheduler.leave()

    thread.run, thread.has_ended = run, False
    scheduler.enter()
    real_start(thread)


def join(thread, timeout=None):
    if scheduler.wait(lambda: thread.has_ended, timeout):
        real_join(thread)


# Like the built-in functions that they replace, these must not become methods in a class.
time.monotonic_ns, time.time_ns, time.sleep = map(staticmethod, (monotonic_ns, time_ns, sleep))
time.monotonic = threading._time = queue.time = staticmethod(lambda: monotonic_ns() / 1e9)
time.time = staticmethod(lambda: time_ns() / 1e9)
select.select = selectors.SelectSelector._select = staticmethod(virtual_select)
selectors.DefaultSelector = selectors.SelectSelector
threading._allocate_lock, threading.Thread.start, threading.Thread.join = Waiter, start, join
queue.SimpleQueue = SimpleQueue
