"""What takes time on a mote besides the air, in milliseconds.

The processor's figures are those of a Pico under MicroPython 1.25, and `tests/board` holds them
against the real port. An ESP32-S3 is charged the same, though it should be faster.
"""

import math
from dataclasses import dataclass, replace

from sunmesh.site.schema import Radio

_RECEIVERS_PART_MS = 10  # Of a serial modem's air time, which its sender does not wait for.


@dataclass(frozen=True)
class Timing:
    """The defaults are of a node that does everything at once, and never lets its radio sleep."""

    # The processor.
    command_ms: float = 0.0
    """To work out each thing that the radio is to do next."""
    frame_in_ms: float = 0.0
    """To check a frame and take in what it holds."""
    frame_out_ms: float = 0.0
    answer_ms: float = 0.0
    """More for the last frame of a burst."""
    slot_ms: float = 0.0
    """To measure the battery, budget, and look over the neighbours."""
    neighbor_ms: float = 0.0
    """More in each slot, for each of them."""
    reading_ms: float = 0.0
    message_ms: float = 0.0
    collection_ms: float = 0.0

    # The board's sleep.
    waking_ms: float = 0.0
    """For how long each light sleep keeps it awake."""
    longest_sleep_ms: float = math.inf
    """Then it must wake, to feed the watchdog."""

    # The radio and its driver.
    radio_wake_ms: float = math.inf
    radio_sleep_ms: float = 0.0
    start_sending_ms: float = 0.0
    start_listening_ms: float = 0.0
    hand_over_ms: float = 0.0
    """From a frame's end until the driver has returned it."""
    keeps_listening: bool = False
    """Whether the radio takes in a frame while its host is busy with the last."""
    delay_ms: float = 0.0
    """Inside the modem, each way, beyond what the timetable assumes."""
    hold_ms: float = 0.0
    """The longest that a USB adapter keeps a frame to itself."""

    @property
    def confirming_ms(self) -> float:
        """From a burst's end until a slow modem has told its host so."""
        return max(self.delay_ms - _RECEIVERS_PART_MS, 0) if self.keeps_listening else 0.0


_PICO = Timing(
    command_ms=1.3,
    frame_in_ms=3.7,
    frame_out_ms=2.0,
    answer_ms=0.5,
    slot_ms=35.0,
    neighbor_ms=0.6,
    reading_ms=1.5,
    message_ms=3.0,
    collection_ms=20.0,
    waking_ms=2.0,
)
_LONGEST_SLEEP_MS = {"pico": 6000.0, "esp32-s3": 22_500.0}

# Through micropython-lib's driver. The 10 ms in which the radio wakes are assumed.
_SX1262 = Timing(start_sending_ms=3.7, start_listening_ms=2.1, hand_over_ms=4.0)
_WITH_SX1262 = replace(
    _PICO,
    start_sending_ms=_SX1262.start_sending_ms,
    start_listening_ms=_SX1262.start_listening_ms,
    hand_over_ms=_SX1262.hand_over_ms,
    radio_wake_ms=10.0,
    radio_sleep_ms=1.0,
)
_WITH_RYLR = replace(
    _PICO,
    start_sending_ms=1,
    hand_over_ms=2,
    radio_wake_ms=15,
    radio_sleep_ms=3,
    keeps_listening=True,
)
_WITH_XBEE = replace(
    _PICO,
    start_sending_ms=1,
    hand_over_ms=4,
    radio_wake_ms=11,
    radio_sleep_ms=0.2,
    keeps_listening=True,
)
_MOTES = {"sx12": _WITH_SX1262, "rylr": _WITH_RYLR, "xbee": _WITH_XBEE}


def mote_timing(radio: Radio) -> Timing:
    return replace(_MOTES[radio.modem[:4]], longest_sleep_ms=_LONGEST_SLEEP_MS[radio.board])


def sink_timing(radio: Radio) -> Timing:
    """A Pi computes in no time, but its SX1262 sits behind the same driver as a mote's."""
    return replace(_SX1262 if radio.modem == "sx1262" else Timing(), keeps_listening=True)
