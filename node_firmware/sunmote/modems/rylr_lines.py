"""Finding the lines of a REYAX RYLR in a stream of bytes.

Only base64 is ever sent, so a line's end is its end. Reading by a length that noise has raised
would swallow the good lines behind it; here the length is only checked.
"""

from binascii import a2b_base64

_LONGEST_LINE = 300
_RECEIVED = b"+RCV="


class Framer:
    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes | tuple[bytes, int]]:
        """Each line that these bytes complete: (frame, SNR in dB), or else its text from the +."""
        if b"\n" not in data:  # A UART brings a line in many pieces.
            self._pending = (self._pending + data)[-_LONGEST_LINE:]
            return []
        lines = (self._pending + data).split(b"\n")
        self._pending = lines.pop()[-_LONGEST_LINE:]
        found: list[bytes | tuple[bytes, int]] = []
        for line in lines:
            start, received = line.find(_RECEIVED), None
            while start >= 0 and not (received := _received(line[start + len(_RECEIVED) :])):
                start = line.find(_RECEIVED, start + 1)  # That one was cut short.
            text = line[max(line.rfind(b"+"), 0) :].strip()
            if received:
                found.append(received)
            elif text.startswith(b"+") and (_RECEIVED not in line or text == b"+OK"):
                found.append(text)
        return found


def _received(fields: bytes) -> tuple[bytes, int] | None:
    try:
        _sender, length, data, _rssi, snr = (field.strip() for field in fields.split(b","))
        if int(length.decode()) == len(data) and data and not len(data) % 4:
            return a2b_base64(data), int(snr.decode())
    except ValueError:
        pass
    return None
