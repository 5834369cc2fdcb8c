"""The examples of docs/protocol.md, made by that page's words alone and by the firmware."""

import hmac
import re
from struct import pack

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from sunmote.wire import frames, messages, payloads
from sunmote.wire.crypto import Hmac
from tests.samples import ROOT

NETWORK_KEY, KEY, SLOT = bytes(range(16)), bytes(range(16, 32)), 30_000_000


def printed():
    page = (ROOT / "docs" / "protocol.md").read_text()
    return [bytes.fromhex(each) for each in re.findall(r"\| `([0-9a-f]{24,})` \|", page)]


def by_the_page():
    def mac(key, data):
        return hmac.digest(key, data, "sha256")

    def value(m, d):
        code = 4 * (2 * m if m >= 0 else -2 * m - 1) + d + 1
        return bytes([code & 127 | 128, code >> 7])

    plain = pack(">I", 1_800_000_000)[1:] + b"\2" + value(31, 2) + value(-45, 1)
    head = pack(">BHHH", 11 + len(plain), 5, 1, 2)
    cipher_key = algorithms.AES(mac(KEY, b"sunmesh encrypt")[:16])
    message = head + Cipher(cipher_key, modes.CTR(head[1:] + bytes(10))).encryptor().update(plain)
    message += mac(mac(KEY, b"sunmesh authenticate"), b"\0\0" + message)[:4]
    frame = pack(">BHHHB", 0x21, 5, 2, 30_000 * 65536 // 60_000, 0x30) + message
    frame += mac(NETWORK_KEY, pack(">I", SLOT) + frame)[:4]
    reply = pack(">BHHHBHB", 0x24, 2, 5, 30_138 * 65536 // 60_000, 0x20, 1, 3)
    reply += mac(NETWORK_KEY, pack(">I", SLOT) + reply + frame[-4:])[:4]
    return [message, frame, reply]


def by_the_firmware():
    values = payloads.encode_value(31, 2) + payloads.encode_value(-45, 1)
    payload = payloads.readings_head(1_800_000_000, 2) + values
    message = messages.MoteKey(5, KEY).seal(messages.READINGS, 1 << 16 | 2, payload)
    key = Hmac(NETWORK_KEY)
    frame = frames.sign(key, SLOT, frames.header(frames.UP, False, 5, 2, 32768, 3, 0) + message)
    head = frames.header(frames.REPLY, False, 2, 5, 32918, 2, 0)
    return [message, frame, frames.sign(key, SLOT, head + b"\0\1\3", frame[-4:])]


def test_the_page_the_standard_libraries_and_the_firmware_agree():
    assert printed() == by_the_page() == by_the_firmware()
