from bench import settings
from fake_chips import Ina219, Ina226, Max17048
from fake_machine import I2C, Pin, board

from sunmote.boards.clock import BoardClock
from sunmote.drivers.battery import Battery
from sunmote.drivers.power import MeasuredPower

clock = BoardClock(8000)
LIFEPO4 = {"chemistry": "lifepo4", "stop_mv": 3000, "full_mv": 3400, "gauge": "ina226"}


def power(**changes):
    i2c = I2C(0, Pin(4), Pin(5), 100_000)
    return MeasuredPower(settings(**changes), i2c, clock, lambda: board.battery_mv)


def test_either_ina_measures_harvest_and_battery_and_is_then_powered_down():
    for name, kind in (("ina219", Ina219), ("ina226", Ina226)):
        board.chips = {0x40: kind(4000, 5000), 0x41: kind(3720, -200)}
        mv, mj, harvest_uw = power(harvest_sensor=name, gauge=name).measure()
        assert (mv, harvest_uw) == (3720, 200_000)
        assert 4_600_000 < mj < 4_700_000  # The lower half of the charge has the lower voltage.
        assert [chip.config & 7 for chip in board.chips.values()] == [0, 0]


def test_a_board_needs_no_harvest_sensor():
    board.chips = {0x40: Ina226(4000, 5000), 0x41: Ina226(3720, -200)}
    assert power(harvest_sensor="none").measure()[2] == 0
    assert power(harvest_sensor="none", gauge="ina226").measure()[0] == 3720


def test_an_ina219_uses_its_widest_range():
    board.chips = {0x40: Ina219(4000, 300_000)}
    assert power(harvest_sensor="ina219").measure()[2] == 12_000_000


def test_current_that_leaks_back_at_night_is_no_harvest():
    board.chips = {0x40: Ina226(4000, -50)}
    assert power().measure()[2] == 0


def test_the_adc_stands_in_for_a_gauge_that_is_absent_until_it_returns():
    for gauge, address, chip in (
        ("ina219", 0x41, Ina219(3600, 0)),
        ("max17048", 0x36, Max17048(3600, 40)),
    ):
        board.chips, measured = {}, power(gauge=gauge)
        assert measured.measure()[0] == 3900
        board.chips[address] = chip
        assert measured.measure()[0] == 3600


def test_a_conversion_that_never_ends_is_not_read_as_a_flat_battery():
    chip = board.chips[0x41] = Ina226(3600, 0)
    chip.is_hung = True
    assert power(gauge="ina226").measure()[0] == 3900
    assert chip.config & 7 == 0


def test_a_max17048_hibernates_and_its_charge_counts_beside_the_raw_voltage():
    chip = board.chips[0x36] = Max17048(4100, 50)
    mv, mj, _ = power(gauge="max17048").measure()
    assert (mv, chip.registers[0x0A]) == (4100, 0xFFFF)
    assert 4_600_000 < mj < 4_700_000
    board.chips[0x36] = Max17048(4200, 104)
    assert power(gauge="max17048").measure()[1] == 10_000_000


def test_lifepo4_at_3620_mv_is_full_whatever_a_li_ion_gauge_says():
    board.chips[0x36] = Max17048(3620, 51)
    measured = power(chemistry="lifepo4", stop_mv=3050, full_mv=3400, gauge="max17048")
    assert measured.measure()[:2] == (3620, 10_000_000)


def test_a_supercapacitor_holds_half_c_v_squared():
    ten_farads = Battery("supercap", 93_750, 2500, 5000)
    assert [ten_farads.stored_mj(mv) for mv in (0, 2500, 4000, 5500)] == [0, 0, 48_750, 93_750]


def test_a_cell_s_energy_rises_from_nothing_at_stop_to_its_capacity_at_full():
    for chemistry, stop_mv, full_mv in (("li-ion", 3150, 4100), ("lifepo4", 3050, 3400)):
        battery = Battery(chemistry, 10**7, stop_mv, full_mv)
        stored = [battery.stored_mj(mv) for mv in range(stop_mv, full_mv + 1)]
        assert (stored[0], stored[-1]) == (0, 10**7)
        assert stored == sorted(set(stored))


def test_lifepo4_counts_charge_while_its_voltage_stands_still():
    chip = board.chips[0x41] = Ina226(3260, -1000)
    measured = power(**LIFEPO4)
    before_mj = measured.measure()[1]
    clock.sleep_ms(3_600_000)
    after_mj = measured.measure()[1]
    assert abs(before_mj - after_mj - 117_360) < 10  # 10 mA at 3.26 V for an hour.
    chip.shunt_uv = 0
    before_mj = measured.measure()[1]
    clock.pause_ms(100_000)
    assert abs(before_mj - measured.measure()[1] - 14_000) < 10  # Awake, at `listen_uw`.


def test_a_count_is_not_raised_by_a_charger_s_voltage_but_falls_with_a_flat_cell():
    chip = board.chips[0x41] = Ina226(3260, 0)
    measured = power(**LIFEPO4)
    before_mj = measured.measure()[1]
    chip.bus_mv, chip.shunt_uv = 3450, 10_000
    assert abs(measured.measure()[1] - before_mj) < 100
    chip.bus_mv, chip.shunt_uv = 3050, -100
    assert measured.measure()[1] < 1_000_000
