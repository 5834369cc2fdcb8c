"""Runs one scenario, on either interpreter: `run.py MODULE TEST`."""

import sys

import fake_lora
import fake_machine


class Time:
    ticks_ms = staticmethod(fake_machine.board.ticks_ms)
    sleep_ms = staticmethod(fake_machine.board.pass_time)


sys.modules.update({"machine": fake_machine, "lora": fake_lora, "time": Time})
getattr(__import__(sys.argv[1]), sys.argv[2])()
print("passed")
