from checks import raises
from rig import SLOT_MS, Flash, Power, settings

from sunmote.mac.link import LISTEN, SEND, SLEEP, TICKS_MASK
from sunmote.mac.network_clock import NetworkClock
from sunmote.mac.token_bucket import duty_cycle
from sunmote.mesh.dice import Dice
from sunmote.mesh.downlinks import Downlinks
from sunmote.mesh.neighbors import Neighbors
from sunmote.outbox.boot_counter import BootCounter
from sunmote.outbox.queues import MOST_READINGS, Queues
from sunmote.power.energy import Energy
from sunmote.power.lease import Lease
from sunmote.runner import Runner
from sunmote.wire import gateway_payloads, messages, payloads

KEY = messages.MoteKey(1, b"key")


class PowerCutError(Exception):
    pass


class FailingFlash(Flash):
    """It loses power after so many bytes, and leaves the rest of that record erased."""

    bytes_left = None

    def write(self, name, record):
        if self.bytes_left is not None and self.bytes_left < len(record):
            self.files[name] = record[: self.bytes_left] + b"\xff" * (7 - self.bytes_left)
            raise PowerCutError
        self.files[name] = record
        if self.bytes_left is not None:
            self.bytes_left -= len(record)


def test_no_boot_number_is_used_twice_wherever_the_power_fails():
    flash, dice, used = FailingFlash(), Dice(3), [0]
    for _ in range(400):
        flash.bytes_left, boots = dice.below(32), BootCounter(flash)
        if not raises(PowerCutError, boots.begin):
            assert boots.number > used[-1]
            used.append(boots.number)
            raises(PowerCutError, boots.settle)
    assert 100 < len(used) < 400


def test_a_record_that_decays_later_does_not_take_the_count_back():
    for which in (0, 1):
        flash = Flash()
        BootCounter(flash).begin()
        BootCounter(flash).begin()
        flash.files[f"boots.{which}"] = b"garbage"
        assert BootCounter(flash).number == 2


def test_the_last_boot_number_is_not_followed_by_the_first():
    boots = BootCounter(Flash())
    boots.number = 0xFFFF
    assert raises(OSError, boots.begin)


def test_the_clock_learns_its_drift_either_way():
    for ppm in (3500, -3500):
        clock = NetworkClock(SLOT_MS, 0, 10**12)
        for slot in range(1, 12):
            jitter = slot % 3 - 1
            clock.adjust(slot * SLOT_MS + slot * 60 * ppm // 1000 + jitter, 10**12 + slot * SLOT_MS)
        in_four_slots = 15 * SLOT_MS + 15 * 60 * ppm // 1000
        assert abs(clock.network_ms(in_four_slots) - 10**12 - 15 * SLOT_MS) <= 4  # Unlearned: 840.
        assert abs(clock.local_ms(10**12 + 15 * SLOT_MS) - in_four_slots) <= 4


def test_a_radio_that_sends_whenever_it_may_keeps_every_hour_legal():
    duty, sent = duty_cycle(10_000, 400, 60_000), []
    assert duty.left_ms(0) == 0
    for now_ms in range(7_200_000, 14_400_000, 500):  # After two hours of saving up.
        if duty.left_ms(now_ms) >= 400:
            duty.spend(400)
            sent.append(now_ms)
    worst = max(
        sum(start <= time < start + 3_600_000 * 101 // 100 for time in sent) for start in sent
    )
    assert 0.95 * 36_000 < worst * 400 <= 36_000


def test_credit_is_the_budget_less_upkeep_and_never_the_reserve():
    power = Power()
    energy = Energy(settings(1), power)
    energy.measure(0, 0)
    energy.grant(300_000)
    assert energy.available_uj() == 300_000 - energy.upkeep_uj() < 300_000 - 2600 * 60
    for _ in range(100):
        energy.grant(10**9)
    power.battery_mj = 101_000
    energy.measure(0, 0)
    assert energy.available_uj() == 1_000_000 - energy.upkeep_uj()
    power.battery_mj, power.battery_mv = 900_000, 3290  # A gauge that the voltage gives the lie.
    energy.measure(0, 0)
    assert energy.available_uj() == 0


def test_a_gauge_that_fails_or_reads_below_zero_neither_crashes_nor_silences():
    power = Power()
    energy, power.harvest_uw = Energy(settings(1), power), -50
    energy.measure(60_000, 0)
    assert energy.harvested_uj == 0

    def fail():
        raise OSError

    energy, power.measure = Energy(settings(1), power), fail
    energy.measure(0, 0)
    energy.grant(10**6)
    assert (energy.battery_mv, energy.available_uj() > 0) == (3300, False)


def test_without_a_sensor_the_harvest_is_what_was_spent_and_what_the_charge_gained():
    power = Power()
    energy = Energy(settings(1, capacity_mj=3_200_000, power={"harvest_sensor": "none"}), power)
    for minute in range(10):  # Its gauge wavers by 2% of the capacity.
        power.battery_mj = 1_000_000 + minute % 2 * 64_000
        energy.measure(minute * 60_000, 0)
    assert energy.own_budget_uj(540_000) == 0
    power.battery_mj = 1_900_000
    for hour in 47, 48:
        energy.measure(hour * 3_600_000, 0)
    spent_uj = 2600 * 47 * 3600
    assert energy.harvested_uj == spent_uj + 800_000_000
    assert energy.own_budget_uj(48 * 3_600_000) == energy.harvested_uj // (48 * 60)


def allocation(number, boot=1, sent_slot=100, introduce=False):
    plan = payloads.Allocation()
    plan.sent_slot, plan.slots_left, plan.introduce = sent_slot, 30, introduce
    return KEY.seal(messages.ALLOCATION, number, gateway_payloads.encode_allocation(plan), boot)


def takes(lease, message, boot, slot, now_ms):
    opened = lease.open(message, boot)
    return opened and lease.take(opened, messages.counter_of(message), slot, now_ms)


def test_only_a_newer_allocation_for_this_boot_is_taken():
    lease = Lease(settings(1), KEY)
    assert not takes(lease, allocation(9, boot=0), 1, 100, 0)
    assert takes(lease, allocation(5, introduce=True), 1, 100, 0)
    assert takes(lease, allocation(5), 1, 100, 0)
    for replayed in (allocation(5), allocation(5, introduce=True), allocation(4)):
        assert not takes(lease, replayed, 1, 100, 0)


def test_a_lease_loses_the_time_that_it_spent_on_its_way():
    lease = Lease(settings(1), KEY)
    assert not takes(lease, allocation(1), 1, 130, 0)
    assert takes(lease, allocation(1, sent_slot=65_530), 1, 5 * 65_536 + 4, 1000)
    assert lease.is_running(20 * SLOT_MS)
    assert not lease.is_running(1000 + 20 * SLOT_MS)


def test_of_ten_plans_for_a_sleeping_mote_only_the_newest_waits():
    downlinks, other = (
        Downlinks(Neighbors(2), Dice(0), 2, 8),
        messages.MoteKey(2, b"").seal(messages.ALLOCATION, 1, b""),
    )
    downlinks.note_way(1, 7, 0)
    downlinks.note_way(2, 7, 0)
    downlinks.add(other, 5)
    for number in (1, 2, 3, 10, 4, 5, 6, 7, 8, 9):
        assert downlinks.add(allocation(number), 5)
    assert [each.message for each in downlinks.waiting] == [allocation(10), other]


def test_a_full_queue_of_readings_still_has_room_for_a_report():
    queues, reports = Queues(), [KEY.seal(messages.REPORT, seq, b"") for seq in (2, 3, 1)]
    for seq in range(MOST_READINGS):
        queues.add(KEY.seal(messages.READINGS, seq, b""))
    assert not queues.has_room([queues.readings[0]])
    for report in reports:
        assert queues.has_room([report])
        queues.add(report)
    assert queues.reports == [reports[1]]


class StuckRadio:
    """Its BUSY line sticks until it is reset. It is also a clock that wakes early, and wraps."""

    now, resets, wake_ms = TICKS_MASK - 50, 0, 5

    def sleep(self):
        self.is_awake = False

    def wake(self):
        self.is_awake = True

    def ticks_ms(self):
        return self.now & TICKS_MASK

    def sleep_ms(self, duration_ms):
        self.now += min(duration_ms, 30)

    def send(self, frame):
        self.sent = frame

    def listen(self, _duration_ms):
        assert self.is_awake
        if self.resets < 2:
            raise OSError("timed out")
        return b"frame", 9

    def reset(self):
        self.is_awake, self.resets = True, self.resets + 1


def test_a_radio_that_times_out_is_reset_and_the_mote_runs_on():
    radio, results = StuckRadio(), []

    def steps():
        for command in ((SLEEP, 100, None), (LISTEN, 0, 40), (LISTEN, 50, 40), (SEND, 0, b"x")):
            results.append((yield command))

    Runner(radio, radio).run(steps())
    assert results == [None, None, (b"frame", 9), None]
    assert (radio.resets, radio.sent, radio.now) == (2, b"x", TICKS_MASK + 140)
