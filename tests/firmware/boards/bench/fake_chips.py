"""Sensors register by register, and just enough of each serial modem for a mote to start."""

from binascii import a2b_base64, b2a_base64

from fake_machine import board

from sunmote.modems import xbee_frames


class Ina:
    def __init__(self, bus_mv, shunt_uv):
        self.bus_mv, self.shunt_uv = bus_mv, shunt_uv
        self.config, self.is_hung = 7, False  # It converts without end until told otherwise.
        self._ready_at = None

    def write(self, register, value):
        assert register == 0
        self.config = value
        if value & 7 == 3:
            self._ready_at = board.now + self.conversion_us(value) * 11 // 10_000 + 1

    def is_ready(self):
        return not self.is_hung and self._ready_at is not None and board.now >= self._ready_at


class Ina219(Ina):
    def conversion_us(self, config):
        codes = config >> 7 & 15, config >> 3 & 15
        return sum(
            532 << (code & 7) if code & 8 else (84, 148, 276, 532)[code & 3] for code in codes
        )

    def read(self, register):
        if not self.is_ready():
            return 0
        most_uv = 40_000 << (self.config >> 11 & 3)
        shunt = max(-most_uv, min(self.shunt_uv, most_uv)) // 10
        return {1: shunt & 0xFFFF, 2: self.bus_mv // 4 << 3 | 2}[register]


class Ina226(Ina):
    def conversion_us(self, config):
        times = (140, 204, 332, 588, 1100, 2100, 4200, 8300)
        samples = (1, 4, 16, 64, 128, 256, 512, 1024)[config >> 9 & 7]
        return samples * (times[config >> 6 & 7] + times[config >> 3 & 7])

    def read(self, register):
        if not self.is_ready():
            return 0
        return {1: self.shunt_uv * 2 // 5 & 0xFFFF, 2: self.bus_mv * 4 // 5, 6: 8}[register]


class Max17048:
    def __init__(self, cell_mv, percent):
        self.registers = {0x02: cell_mv * 64 // 5, 0x04: percent * 256, 0x0A: 0x8030}

    def read(self, register):
        return self.registers[register]

    def write(self, register, value):
        assert register == 0x0A
        self.registers[register] = value


class Modem:
    def __init__(self):
        self.said, self.is_unflushed, self.sent = b"", False, []

    def bring(self, begins_ms, frame):
        board.at(begins_ms + 50, lambda: setattr(self, "said", self.said + self.report(frame)))


class Rylr(Modem):
    def __init__(self):
        super().__init__()
        self.values = {}

    def report(self, frame):
        text = b2a_base64(frame).strip().decode()
        return f"+RCV=0,{len(text)},{text},-90,5\r\n".encode()

    def take(self, data):
        command = data.decode().strip()[3:]
        name, _, value = command.rstrip("?").partition("=")
        if command.endswith("?"):
            self.said += f"+{name}={self.values.get(name, 0)}\r\n".encode()
            return
        if name == "SEND":
            self.sent.append((board.now, a2b_base64(value.split(",")[2])))
        self.values[name] = value
        self.said += b"+OK\r\n"


class XBee(Modem):
    def __init__(self):
        super().__init__()
        self._framer = xbee_frames.Framer(1)

    def report(self, frame):
        return xbee_frames.encode(b"\x90" + bytes(11) + frame, 1)

    def take(self, data):
        if board.levels[3]:
            return  # Asleep.
        for content in self._framer.feed(data):
            if content[0] == 0x10:
                self.sent.append((board.now, content[14:]))
                answer = b"\x8b" + content[1:2] + b"\xff\xfe\0\0\0"
            else:
                value = b"\x20\x12" if content[2:4] == b"VR" else b"\0"
                answer = b"\x88" + content[1:4] + b"\0" + value
            self.said += xbee_frames.encode(answer, 1)
