"""What is known of the supported modems, boards and regions. docs/radio.md gives the sources."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Modem:
    listen_ma: float
    send_ma: tuple[tuple[int, float], ...]
    """At each output power in dBm. A power in between takes the next figure up."""
    guard_ms: int
    """How far the moment of a frame may be misjudged."""
    gap_ms: int
    """How long it takes to get ready for the next frame."""
    spreading_factors: dict[int, range] | None = None
    """By bandwidth in kHz; None for a modem that is not LoRa."""
    preamble: int = 8
    network_id: int = 0x534D
    is_text_only: bool = False
    """Frames go as base64, under a header of the modem's own."""
    serial_bytes: int = 0
    """What the two serial lines carry for a frame, besides the frame itself; 0 for a bare radio."""

    def latency_s(self, size: int) -> float:
        """Both serial lines at 115,200 baud, and 5 ms inside the modems."""
        size = 4 * math.ceil(size / 3) if self.is_text_only else size
        return (self.serial_bytes + 2 * size) / 11_520 + 0.005 if self.serial_bytes else 0.0


TEXT_MODEM_HEADER_BYTES = 8

MODEMS = {
    "sx1262": Modem(
        listen_ma=8.88,
        send_ma=((0, 42.6), (10, 72.5), (14, 90.2), (17, 97.7), (20, 105.8), (22, 119.8)),
        guard_ms=8,
        gap_ms=20,
        spreading_factors=dict.fromkeys((125, 250, 500), range(6, 13)),  # The driver has no SF5.
    ),
    "rylr998": Modem(
        listen_ma=17.5,
        send_ma=(
            (0, 56.6),
            (5, 73.2),
            (10, 94.4),
            (13, 110.6),
            (14, 115.5),
            (17, 125.5),
            (20, 138.1),
            (22, 144.7),
        ),
        guard_ms=15,
        gap_ms=45,
        spreading_factors={125: range(7, 10), 250: range(7, 11), 500: range(7, 12)},
        preamble=12,
        network_id=18,
        is_text_only=True,
        serial_bytes=34,
    ),
    "rylr896": Modem(
        listen_ma=16.5,
        send_ma=((15, 43.0),),
        guard_ms=15,
        gap_ms=45,
        spreading_factors=dict.fromkeys((125, 250, 500), range(7, 13)),
        preamble=7,
        network_id=5,
        is_text_only=True,
        serial_bytes=34,
    ),
    "xbee3": Modem(listen_ma=17.0, send_ma=((8, 40.0),), guard_ms=10, gap_ms=30, serial_bytes=34),
    "xbee3-pro": Modem(
        listen_ma=17.0, send_ma=((19, 135.0),), guard_ms=10, gap_ms=30, serial_bytes=34
    ),
}


@dataclass(frozen=True)
class Board:
    sleep_ma: float
    awake_ma: float


BOARDS = {
    "pico": Board(sleep_ma=1.4, awake_ma=21.0),
    "esp32-s3": Board(sleep_ma=0.8, awake_ma=34.0),
}


@dataclass(frozen=True)
class Region:
    bands: tuple[tuple[float, float, float], ...]
    """From and to in MHz, and the share of an hour that one radio may send there."""
    frequency_mhz: float
    bandwidth_khz: int = 125


REGIONS = {
    "eu868": Region(
        bands=(
            (863.0, 865.0, 0.001),
            (865.0, 868.0, 0.01),
            (868.0, 868.6, 0.01),
            (868.7, 869.2, 0.001),
            (869.4, 869.65, 0.1),
            (869.7, 870.0, 0.01),
        ),
        frequency_mhz=869.525,
    ),
    # A radio that does not hop must be 500 kHz wide there.
    "us915": Region(bands=((902.0, 928.0, 1.0),), frequency_mhz=915.0, bandwidth_khz=500),
    "ism2400": Region(bands=((2400.0, 2483.5, 1.0),), frequency_mhz=2425.0),
}
