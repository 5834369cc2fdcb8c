"""The three serial framers, against published vectors and against noise."""

from base64 import b64encode

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sunmote.modems import rylr_lines, slip, xbee_frames

PEER = "0013A20040A1B2C3"
# Made by digi-xbee 1.5.0: the content, and the frame in API modes 1 and 2.
VECTORS = [
    ("08 01 4E50", "7E0004 08014E50 58", None),
    ("88 01 4E50 00 0054", "7E0007 88014E50000054 84", None),
    ("8B 01 1234 000000", "7E0007 8B011234000000 2D", None),
    ("8A 02", "7E0002 8A02 73", None),
    (
        f"1001 {PEER} FFFE 0000 4869",
        f"7E0010 1001{PEER}FFFE00004869 35",
        "7E0010 1001007D33A20040A1B2C3FFFE00004869 35",
    ),
    (
        "1011 000000000000FFFF FFFE 0100 7E7D1113",
        "7E0012 1011000000000000FFFFFFFE01007E7D1113 C3",
        "7E0012 107D31000000000000FFFFFFFE01007D5E7D5D7D317D33 C3",
    ),
    (
        f"90 {PEER} 1234 01 4869",
        f"7E000E 90{PEER}1234014869 6C",
        "7E000E 90007D33A20040A1B2C31234014869 6C",
    ),
    (
        f"91 {PEER} 1234 E8E8 0011 C105 01 4869",
        f"7E0014 91{PEER}1234E8E80011C105014869 C4",
        "7E0014 91007D33A20040A1B2C31234E8E8007D31C105014869 C4",
    ),
    (
        "2100 0013A200404A1234 EEFF 0002 CCDD AABB",
        "7E0012 21000013A200404A1234EEFF0002CCDDAABB 5C",
        "7E0012 2100007D33A200404A1234EEFF0002CCDDAABB 5C",
    ),
]


@pytest.mark.parametrize(("content", "plain", "escaped"), VECTORS)
def test_xbee_frames_are_those_of_digis_library(content, plain, escaped):
    for mode, frame in ((1, plain), (2, escaped or plain)):
        assert xbee_frames.encode(bytes.fromhex(content), mode) == bytes.fromhex(frame)
        assert xbee_frames.Framer(mode).feed(bytes.fromhex(frame)) == [bytes.fromhex(content)]


def rylr_line(frame):
    text = b64encode(frame)
    return b"+RCV=7,%d,%s,-99,-3\r\n" % (len(text), text)


FORMATS = {
    "rylr": (rylr_lines.Framer, rylr_line, lambda frame: (frame, -3)),
    "xbee 1": (lambda: xbee_frames.Framer(1), lambda f: xbee_frames.encode(f, 1), bytes),
    "xbee 2": (lambda: xbee_frames.Framer(2), lambda f: xbee_frames.encode(f, 2), bytes),
    "slip": (slip.Framer, lambda f: slip.encode(2, f), lambda frame: (2, frame)),
}
TRICKY = [b"~", b"}", b"\r\n", b"+RCV=", b",", b"+ERR=", b"\xc0", b"\xdb", b"\0", b"\x11", b"240"]
BYTES = st.lists(st.sampled_from(TRICKY) | st.binary(max_size=6), max_size=8).map(b"".join)


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=300)
@given(st.lists(st.tuples(BYTES, st.integers(0, 40), BYTES), max_size=4), st.integers(1, 40))
def test_whole_frames_are_found_among_noise_and_broken_ones_however_they_are_split(
    name, parts, size
):
    make, encode, expect = FORMATS[name]
    framer, stream, frames = (
        make(),
        b"",
        [b"\x90 frame %d " % n + p[2] for n, p in enumerate(parts)],
    )
    for (noise, cut, _), frame in zip(parts, frames, strict=True):
        stream += (
            noise
            + encode(b"one that is broken off by the next, in its middle")[:cut]
            + encode(frame)
        )
    found = [
        each for at in range(0, len(stream), size) for each in framer.feed(stream[at : at + size])
    ]
    wanted = list(map(expect, frames))
    # Unescaped, one broken frame in 256 passes its checksum with the next one's bytes.
    assume(name != "xbee 1" or all(each in wanted for each in found))
    assert [each for each in found if each in wanted] == wanted


@pytest.mark.parametrize("name", FORMATS)
def test_endless_noise_fills_no_memory(name):
    framer = FORMATS[name][0]()
    for _ in range(100):
        assert framer.feed(b"~\x01\x20 +RCV=1,240,no end") == []
    assert len(framer._pending) <= 600


@pytest.mark.parametrize(
    "line",
    [
        b"+RCV=7,5,QUJD,-9,3",
        b"+RCV=7,4,Q\xffJD,-9,3",
        b"+RCV=7,4,QUJD,-9",
        b"+RCV=7,4,QUJD,-9,\xff",
    ],
)
def test_a_garbled_reception_is_neither_a_frame_nor_an_answer(line):
    assert rylr_lines.Framer().feed(line + b"\r\n+OK\r\n") == [b"+OK"]
