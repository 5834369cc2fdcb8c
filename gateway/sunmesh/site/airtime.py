"""How long a frame is on the air."""

import math


def lora_airtime_s(
    payload_bytes: int, spreading_factor: int, bandwidth_khz: int, coding_rate: int, preamble: int
) -> float:
    """Semtech's formula, with explicit header and CRC. A `coding_rate` of 5 to 8 is 4/5 to 4/8."""
    symbol_s = 2**spreading_factor / (1000 * bandwidth_khz)
    bits = 8 * payload_bytes + 16 + 20 - 4 * spreading_factor
    if spreading_factor >= 7:
        sync_symbols, bits = 4.25, bits + 8
    else:
        sync_symbols = 6.25
    bits_per_block = 4 * (spreading_factor - (2 if symbol_s >= 0.016 else 0))  # Low data rates.
    blocks = math.ceil(max(bits, 0) / bits_per_block)
    return (preamble + sync_symbols + 8 + coding_rate * blocks) * symbol_s


def ieee802154_airtime_s(payload_bytes: int) -> float:
    """At 250 kbit/s, with 6 bytes of preamble, and 23 of header and checksum (long addresses)."""
    return (payload_bytes + 29) * 32e-6
