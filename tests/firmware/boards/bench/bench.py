"""What the scenarios share. This whole folder runs on MicroPython too, without pytest."""

import json

from fake_machine import Ended, WasReset, board

from sunmote.boards import life

AIRTIME_MS = [26 + size * 3 // 2 for size in range(65)]

shown = []
life.show = shown.append  # CPython has no sys.print_exception.


def settings(modem="sx1262", **power):
    values = {
        "address": 5,
        "key": "11" * 16,
        "network_key": "00" * 16,
        "slot_ms": 60_000,
        "airtime_ms": AIRTIME_MS,
        "guard_ms": 8,
        "gap_ms": 20,
        "detect_ms": 20,
        "duty_ppm": 100_000,
        "report_slots": 10,
        "epsilon_ppm": 0,
        "most_milli_rate": 5000,
        "sleep_uw": 2600,
        "listen_uw": 140_000,
        "send_uw": 400_000,
        "sense_uj": 20_000,
        "sense_ms": 200,
        "reserve_mj": 100_000,
        "start_mv": 3300,
        "stop_mv": 3150,
        "modem": {
            "name": modem,
            "frequency_hz": 869_525_000,
            "spreading_factor": 9,
            "bandwidth_khz": 125,
            "coding_rate": 5,
            "preamble": 12,
            "power_dbm": 14,
            "network_id": 18,
            "airtime_ms": AIRTIME_MS,
            "api_mode": 1,
            "firmware": "802.15.4",
            "channel": 15,
            "is_sink": False,
        },
        "power": {
            "chemistry": "li-ion",
            "capacity_mj": 10_000_000,
            "stop_mv": 3100,
            "full_mv": 4190,
            "gauge": "voltage",
            "harvest_sensor": "ina226",
            "shunt_milliohm": 100,
        },
    }
    values["power"].update(power)
    return values


def write(name, text):
    with open(name, "w") as file:  # noqa: PTH123
        file.write(text)


def flash(modem, **changes):
    values = settings(modem)
    values.update(changes)
    write("settings.json", json.dumps(values))
    if modem == "sx1262":
        board.longest_watchdog_ms = 2**31


def run(main, duration_ms):
    """Tell how it ended. A watchdog that bites fails the scenario."""
    board.ends_at = board.now + duration_ms
    try:
        main()
    except Ended:
        return "running"
    except WasReset:
        return "reset"
    finally:
        board.ends_at = None
    return "console"


def raises(kind, function, *arguments):
    try:
        function(*arguments)
    except kind:
        return True
    return False
