"""micropython-lib's `lora.SX1262`, as far as its polling calls go, wired as on a Wio-SX1262."""

from fake_machine import board

AIRTIME_MS = 50


class Air:
    def __init__(self):
        self.sent, self.coming = [], []
        self.chip, self.resets = None, 0
        self.is_busy_stuck = self.is_dead = False

    def bring(self, begins_ms, frame, snr_db=0, is_sound=True):
        self.coming.append((begins_ms, frame, snr_db, is_sound))


air = Air()


class Packet:
    def __init__(self, frame, snr):
        self._frame, self.snr = frame, snr

    def __iter__(self):
        return iter(self._frame)


class SX1262:
    def __init__(self, spi, cs, busy, dio1, reset, ant_sw, lora_cfg, **options):
        pins = cs.number, busy.number, dio1.number, reset.number
        assert (spi.pins, pins) == ((7, 9, 8), (41, 40, 39, 42))
        assert options["dio3_tcxo_millivolts"] == 1800
        air.resets += 1
        air.chip, air.is_busy_stuck = self, air.is_dead
        board.inputs[39] = self._dio1
        self.config, self._switch = lora_cfg, ant_sw
        self.standby()

    def _enter(self, mode):
        self._command()
        self.mode, self._began = mode, board.now

    def _command(self):
        if air.is_busy_stuck:
            raise RuntimeError("BUSY timeout", 12000)

    def _caught(self):
        for coming in air.coming if board.levels[38] else ():
            if self._began <= coming[0] and (self._ends is None or coming[0] < self._ends):
                return coming
        return None

    def _dio1(self):
        if air.is_busy_stuck or self.mode not in ("send", "receive"):
            return 0
        ends = self._ends
        if self.mode == "receive" and (caught := self._caught()):
            ends = caught[0] + AIRTIME_MS
        return int(ends is not None and board.now >= ends)

    def calibrate_image(self):
        self._command()
        if not 863_000 <= self.config["freq_khz"] <= 928_000:
            raise ValueError

    def get_time_on_air_us(self, size):
        return AIRTIME_MS * 1000

    def standby(self):
        self._enter("standby")
        self._switch.idle()

    def sleep(self):
        self.standby()
        self.mode = "sleep"

    def prepare_send(self, frame):
        if len(frame) > 255:
            raise ValueError("packet too long")
        self._enter("standby")
        self._switch.tx(True)
        self._frame = frame

    def start_send(self):
        self._enter("send")
        self._ends = board.now + AIRTIME_MS
        air.sent.append((board.now, self._frame))

    def poll_send(self):
        self._command()
        if not self._dio1():
            return True
        self.standby()
        return board.ticks_ms()

    def start_recv(self, timeout_ms=None, continuous=False):
        assert continuous == (timeout_ms is None)
        assert continuous or timeout_ms * 64 < 0xFFFFFF
        self._enter("receive")
        self._switch.rx()
        self._ends = None if continuous else board.now + timeout_ms

    def poll_recv(self):
        self._command()
        if not self._dio1():
            return self.mode == "receive"
        if not (caught := self._caught()):
            self.standby()
            return False
        air.coming.remove(caught)
        if not caught[3]:
            return True
        if self._ends is not None:
            self.standby()
        return Packet(caught[1], int(caught[2] * 4))
