from sunmote.modems import slip
from tests.modems.usb import UsbModem


def test_frames_are_sent_in_turn_and_each_is_confirmed(ether, tmp_path, connect):
    modems = [UsbModem(ether, tmp_path / name, lambda size: 0.001 * size) for name in "ab"]
    ether.join(*modems)
    sender, receiver = map(connect, modems)
    frames = (b"\xc0\xdb", b"second")
    sender.write(slip.encode(slip.PING) + b"".join(slip.encode(slip.SEND, f) for f in frames))
    replies = slip.encode(slip.PING) + 2 * slip.encode(slip.SEND)
    assert sender.read(len(replies)) == replies
    heard = b"".join(slip.encode(slip.RECEIVED, bytes((20,)) + frame) for frame in frames)
    assert receiver.read(len(heard)) == heard
