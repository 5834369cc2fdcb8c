"""Runs one scenario, on either interpreter: `run.py MODULE TEST`."""

import sys

import fake_lora
import fake_machine


class Time:
    ticks_ms = staticmethod(fake_machine.board.ticks_ms)
    sleep_ms = staticmethod(fake_machine.board.pass_time)
    time_ns = staticmethod(lambda: fake_machine.board.now * 10**6)


class Select:
    POLLIN = 1

    class poll:  # noqa: N801
        def register(self, stream, events):
            pass

        def poll(self, timeout_ms):
            fake_machine.board.pass_time(1)


sys.modules.update({"machine": fake_machine, "lora": fake_lora, "time": Time, "select": Select})
sys.modules["esp32"] = fake_machine
getattr(__import__(sys.argv[1]), sys.argv[2])()
print("passed")
