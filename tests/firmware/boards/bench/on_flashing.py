from bench import flash, run
from fake_chips import Rylr
from fake_machine import HARD_RESET, WDT_RESET, board

from sunmote import start
from sunmote.boards import esp32_s3, life, pico
from sunmote.boards.files import Files
from sunmote.outbox.boot_counter import BootCounter
from sunmote.wire import payloads


def starts_afresh_once(module, modem, cause, usual):
    seen = []

    def run_mote(values, radio, clock, storage, power, sensors, reset_cause):
        boots = BootCounter(storage)
        seen.append((reset_cause, boots.number, boots.short_in_a_row))
        boots.begin()

    start.run_mote, board.modem, board.cause = run_mote, Rylr(), cause
    flash(modem)
    for _ in range(3):
        BootCounter(Files()).begin()
    life.note_flashing(module.swap_note)
    for _ in range(2):
        assert run(module.main, 120_000) == "reset"
    assert seen == [(payloads.POWER_ON, 3, 0), (usual, 4, 1)]


def test_a_flashed_pico_starts_as_at_power_on_and_keeps_its_boot_number():
    starts_afresh_once(pico, "rylr998", WDT_RESET, payloads.WATCHDOG)


def test_a_flashed_esp32_s3_starts_as_at_power_on_and_keeps_its_boot_number():
    starts_afresh_once(esp32_s3, "sx1262", HARD_RESET, payloads.RESET)
