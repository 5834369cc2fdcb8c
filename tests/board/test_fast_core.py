"""The rig's fast core against rp2040py's own: the same results, in the same number of cycles."""

import random
import struct

import pytest

from tests.board.rig.chip import fast_core
from tests.board.rig.chip.rp2040 import bare_mcu

FLASH, SRAM, SIO = 0x10000000, 0x20000000, 0xD0000000
CODE, DATA_BYTES = SRAM + 0x8000, 0x1000
EDGES = (0, 1, 31, 32, 33, 255, 256, 2**31 - 1, 2**31, 2**32 - 1)


class Cores:
    """Two chips in the same state, of which one runs on the fast core."""

    def __init__(self):
        self.fast, self.library = self.both = bare_mcu(), bare_mcu()
        self.board, self._run = fast_core.join(self.fast)
        self.board.cycle_ns = 1

    def load(self, address, content):
        for mcu in self.both:
            memory = mcu.sram if address >= SRAM else mcu.flash
            memory[address & 0xFFFFF :][: len(content)] = content

    def set(self, registers, apsr=0):
        for mcu in self.both:
            memoryview(mcu.core.registers)[:] = memoryview(struct.pack("16I", *registers)).cast("I")
        self.board.apsr = self.library.core.apsr = apsr

    def step_fast(self):
        """Its cycles, or None if it leaves the instruction to the library."""
        return None if self._run() == fast_core.REFUSED else self.board.spent_ns

    def assert_alike(self, cycles, what):
        core = self.library.core
        assert cycles == core.execute_instruction(), what
        assert list(self.fast.core.registers) == list(core.registers), what
        assert (self.board.apsr, self.board.primask) == (core.apsr, core.pm), what
        assert bytes(self.fast.sram[:DATA_BYTES]) == bytes(self.library.sram[:DATA_BYTES]), what


def operand(dice, op):
    if 0x5000 <= op < 0x6000:  # Two registers add up to the address.
        return dice.choice((SRAM + 0x400, 0)) + 4 * dice.randrange(64)
    if 0x6000 <= op < 0x9000 or 0xC000 <= op < 0xD000:
        return dice.choice((SRAM, SRAM, FLASH)) + 0x400 + 4 * dice.randrange(64)
    return dice.choice(EDGES) if dice.random() < 0.3 else dice.getrandbits(32)


def library_errs(op, registers):
    """Where it departs from the ARMv6-M manual. The next test has the manual's arithmetic."""
    operation, amount = op >> 6, registers[op >> 3 & 7] & 255
    if operation in (0x102, 0x103, 0x104, 0x107):  # Shifts by a register.
        return amount == 0 or amount >= 32
    if operation in (0x105, 0x106):  # With a carry, it overflows in the operand.
        return bool({registers[op & 7], registers[op >> 3 & 7]} & {2**31 - 1, 2**32 - 1})
    if op >> 11 == 0x18:  # It does not advance the base of an STM that stores that register.
        return bool(op >> (op >> 8 & 7) & 1)
    # The PC as an operand of CMP, BX or BLX, which no compiler writes.
    return op >> 8 in (0x45, 0x47) and (op & 0x87 == 0x87 or op & 0x78 == 0x78)


def test_every_instruction_does_what_the_librarys_does():
    cores, dice, compared = Cores(), random.Random(1), set()
    cores.load(SRAM, dice.randbytes(0x9000))
    cores.load(FLASH, dice.randbytes(DATA_BYTES))
    cases = [(op, dice.getrandbits(16) | 0xD000) for op in range(2**16)]
    cases += 100 * [(op, 0) for op in range(0x4000, 0x4400, 9)]
    cases += [(0xF3BF, 0x8F4F), (0xF3BF, 0x8F5F), (0xF3BF, 0x8F6F)]  # The barriers.
    cases += [pair for r in range(13) for pair in ((0xF380 | r, 0x8810), (0xF3EF, 0x8010 | r << 8))]
    for op, second in cases:
        registers, apsr = [operand(dice, op) for _ in range(16)], dice.getrandbits(4) << 28
        registers[13], registers[15] = SRAM + 0x800, CODE + dice.choice((0, 2))
        if library_errs(op, registers):
            continue
        cores.load(registers[15], struct.pack("<HH", op, second))
        cores.set(registers, apsr)
        if (cycles := cores.step_fast()) is None:
            assert list(cores.fast.core.registers) == registers
        else:
            cycles -= op >> 8 == 0xB5  # The library forgets the cycle in which LR is pushed.
            cores.assert_alike(cycles, f"{op:04x} {second:04x} on {registers}")
            compared.add(op)
    # All but the undefined rows, SVC and BKPT.
    unused = {0xB1, 0xB3, 0xB7, 0xB8, 0xB9, 0xBB, 0xBE, 0xDE, 0xDF}
    assert {op >> 8 for op in compared} == {*range(0xE8), *range(0xF0, 0xF8)} - unused


N, Z, C, V = (1 << bit for bit in (31, 30, 29, 28))
LSLS, LSRS, ASRS, ADCS, SBCS, RORS = (0x4008 | operation << 6 for operation in range(2, 8))


@pytest.mark.parametrize(
    ("op", "a", "b", "flags", "result", "flags_after"),
    [
        *((shift, 2, 0, C, 2, C) for shift in (LSLS, LSRS, ASRS, RORS)),
        (LSLS, 1, 32, 0, 0, Z | C),
        (LSLS, 2**32 - 1, 33, C, 0, Z),
        (LSRS, 2**31, 32, 0, 0, Z | C),
        (LSRS, 2**31, 33, C, 0, Z),
        (ASRS, 2**31, 200, 0, 2**32 - 1, N | C),
        (RORS, 2**31, 32, 0, 2**31, N | C),
        (ADCS, 2**31 - 1, 0, C, 2**31, N | V),
        (ADCS, 2**32 - 1, 5, C, 5, C),
        (SBCS, 0, 2**31 - 1, 0, 2**31, N),
        (SBCS, 5, 2**32 - 1, 0, 5, 0),
    ],
)
def test_corner_cases_follow_the_manual(op, a, b, flags, result, flags_after):
    cores = Cores()
    cores.load(CODE, struct.pack("<H", op))
    cores.set([a, b, *13 * [0], CODE], flags)
    cores.step_fast()
    assert (cores.fast.core.registers[0], cores.board.apsr) == (result, flags_after)


def test_the_divider_and_the_spinlocks_are_the_librarys():
    cores, dice = Cores(), random.Random(2)

    def access(op, offset, value=0):
        cores.load(CODE, struct.pack("<H", op))
        cores.set([value, SIO + offset, *13 * [0], CODE])
        cores.assert_alike(cores.step_fast(), f"{op:04x} at {offset:#x}")

    store, load = 0x6008, 0x6808  # r0, at r1.
    for _ in range(500):
        dividend = dice.choice((0x60, 0x68))  # Unsigned or signed.
        access(store, dividend + 4, 1 + dice.getrandbits(dice.randrange(1, 32)))
        access(store, dividend, dice.getrandbits(32))
        for offset in 0x78, 0x74, 0x70, 0x78:
            access(load, offset)
        access(dice.choice((store, load)), 0x100 + 4 * dice.randrange(32))


def test_the_flash_cache_keeps_the_last_two_lines_of_a_set():
    cores = Cores()
    cores.board.miss_cycles = 56
    cores.load(CODE, struct.pack("<H", 0x6808))

    def stalls(offset):
        cores.set([0, FLASH + offset, *13 * [0], CODE])
        return cores.step_fast() - 2

    a, b, c = 0, 8192, 16384
    offsets = a, a + 4, a + 8, b, a, c, a, b
    assert list(map(stalls, offsets)) == [56, 0, 56, 56, 0, 56, 0, 56]
