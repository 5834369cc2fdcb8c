import pytest

from tests.modems.xbee_frames import Framer, encode

# Made by digi-xbee 1.5.0: each frame in API mode 1, and in mode 2 where that differs.
VECTORS = [
    ("7E0004 08014E50 58", None),
    ("7E0007 88014E50000054 84", None),
    ("7E0007 8B011234000000 2D", None),
    ("7E0002 8A02 73", None),
    (
        "7E0010 1001 0013A20040A1B2C3 FFFE0000 4869 35",
        "7E0010 1001 007D33A20040A1B2C3 FFFE0000 4869 35",
    ),
    (
        "7E0012 1011 000000000000FFFF FFFE0100 7E7D1113 C3",
        "7E0012 107D31 000000000000FFFF FFFE0100 7D5E7D5D7D317D33 C3",
    ),
    ("7E000E 90 0013A20040A1B2C3 123401 4869 6C", "7E000E 90 007D33A20040A1B2C3 123401 4869 6C"),
    (
        "7E0014 91 0013A20040A1B2C3 1234E8E80011C10501 4869 C4",
        "7E0014 91 007D33A20040A1B2C3 1234E8E8007D31C10501 4869 C4",
    ),
]


def contents(data, escaped):
    framer = Framer()
    return [content for byte in data if (content := framer.push(byte, escaped))]


@pytest.mark.parametrize("escaped", [False, True])
@pytest.mark.parametrize(("mode_1", "mode_2"), VECTORS)
def test_framing_agrees_with_digis_library(mode_1, mode_2, escaped):
    content = bytes.fromhex(mode_1)[3:-1]
    frame = bytes.fromhex(mode_2 if escaped and mode_2 else mode_1)
    assert encode(content, escaped) == frame
    assert contents(frame, escaped) == [content]


def test_a_wrong_checksum_costs_only_its_own_frame():
    assert contents(bytes.fromhex("7E00028A0274 7E00028A0273"), False) == [b"\x8a\x02"]


def test_in_mode_2_a_start_byte_ends_a_broken_frame():
    assert contents(bytes.fromhex("7E00108A7D 7E00028A0273"), True) == [b"\x8a\x02"]
