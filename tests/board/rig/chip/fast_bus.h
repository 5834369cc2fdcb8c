/* What the fast core reaches by itself: the memories, the flash cache, and the few registers that
 * MicroPython uses many thousand times a second. Addresses: RP2040 datasheet, section 2.2.
 */
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

typedef uint32_t u32;

enum stop { GO_ON, REFUSED, UNMASKED, WATCHED, WFE, WFI };
enum access { STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH }; /* In the order of their opcodes. */

enum { ROM_BYTES = 16 << 10, FLASH_BYTES = 2 << 20, SRAM_BYTES = 264 << 10 };
enum { FLASH = 0x10000000, SRAM = 0x20000000, TIMERAWH = 0x40054024, TIMERAWL = 0x40054028 };
enum { CACHE_SETS = 1024, CACHE_LINE_BYTES = 8, MOST_STEADY = 4, UNDEFINED_INSTRUCTION = 0xDE00 };
#define SIO 0xD0000000u
enum { CPUID = 0, UDIVIDEND = 0x60, UDIVISOR = 0x64, SDIVIDEND = 0x68, SDIVISOR = 0x6C };
enum { QUOTIENT = 0x70, REMAINDER = 0x74, DIVIDER_STATUS = 0x78, SPINLOCKS = 0x100 };

/* fast_core.py declares the same fields. */
typedef struct {
    u32 *registers;
    uint8_t *rom, *flash, *sram;
    double now_ns, room_ns, cycle_ns, spent_ns;
    u32 apsr, primask, event, interrupt_pending, refused_address, miss_cycles;
    u32 steady_count, steady_addresses[MOST_STEADY], steady_values[MOST_STEADY];
    u32 spinlocks, dividend, divisor, quotient, remainder, divider_is_dirty;
    u32 cache[CACHE_SETS][2]; /* Each set's two lines, the last used first. */
    uint8_t watched[1 << 16]; /* By the low bits of an address, so it may say yes too often. */
} Board;

/* Apart from the board, so that the compiler can keep it in registers. */
typedef struct {
    Board *board;
    u32 *r, pc, cycles;
    bool n, z, c, v;
} Cpu;

INLINE bool is_in_sram(u32 address) { return address - SRAM < SRAM_BYTES; }
INLINE bool is_in_flash(u32 address) { return address - FLASH < FLASH_BYTES; }
INLINE bool is_load(enum access access) { return access >= LDRSB; }
INLINE u32 word_at(const uint8_t *at) { u32 word; memcpy(&word, at, 4); return word; }
INLINE u32 half_at(const uint8_t *at) { uint16_t half; memcpy(&half, at, 2); return half; }

INLINE u32 misalignment(enum access access, u32 address) {
    if (access == STR || access == LDR) return address & 3;
    return access == STRH || access == LDRH || access == LDRSH ? address & 1 : 0;
}

INLINE bool is_plain_memory(enum access access, u32 address, u32 bytes) {
    u32 last = address + bytes - 1;
    if (misalignment(access, address)) return false;
    if (is_in_sram(address)) return is_in_sram(last);
    return is_load(access) && (is_in_flash(address) ? is_in_flash(last)
                                                    : address < ROM_BYTES && last < ROM_BYTES);
}

INLINE void pass_through_cache(Cpu *cpu, u32 address) {
    u32 line = address / CACHE_LINE_BYTES, *set = cpu->board->cache[line % CACHE_SETS];
    if (set[0] == line) return;
    if (set[1] != line) cpu->cycles += cpu->board->miss_cycles;
    set[1] = set[0];
    set[0] = line;
}

INLINE u32 fetch(Cpu *cpu, u32 address) {
    Board *board = cpu->board;
    if (is_in_flash(address)) {
        pass_through_cache(cpu, address);
        return half_at(board->flash + (address - FLASH));
    }
    if (is_in_sram(address)) return half_at(board->sram + (address - SRAM));
    return address < ROM_BYTES ? half_at(board->rom + address) : UNDEFINED_INSTRUCTION;
}

static void divide(Board *board, bool is_signed) {
    int64_t a = is_signed ? (int32_t)board->dividend : (int64_t)board->dividend;
    int64_t b = is_signed ? (int32_t)board->divisor : (int64_t)board->divisor;
    board->quotient = b ? a / b : a < 0 ? 1 : -1;
    board->remainder = b ? a % b : a;
}

static bool write_register(Board *board, u32 address, u32 value) {
    u32 offset = address - SIO;
    switch (offset) {
    case SPINLOCKS ... SPINLOCKS + 4 * 31:
        board->spinlocks &= ~(1u << (offset - SPINLOCKS) / 4);
        return true;
    case UDIVIDEND: case SDIVIDEND: board->dividend = value; break;
    case UDIVISOR: case SDIVISOR: board->divisor = value; break;
    case QUOTIENT: board->quotient = value; break;
    case REMAINDER: board->remainder = value; break;
    default: return false;
    }
    if (offset < QUOTIENT) divide(board, offset >= SDIVIDEND);
    board->divider_is_dirty = true;
    return true;
}

static bool read_register(Board *board, u32 address, u32 cycles, u32 *value) {
    if (address == TIMERAWH || address == TIMERAWL) {
        uint64_t now_us = (board->now_ns + cycles * board->cycle_ns) / 1000;
        *value = address == TIMERAWH ? now_us >> 32 : now_us;
        return true;
    }
    for (u32 index = 0; index < board->steady_count; index++)
        if (address == board->steady_addresses[index]) {
            *value = board->steady_values[index];
            return true;
        }
    u32 offset = address - SIO;
    switch (offset) {
    case SPINLOCKS ... SPINLOCKS + 4 * 31: {
        u32 lock = 1u << (offset - SPINLOCKS) / 4;
        *value = lock & ~board->spinlocks;
        board->spinlocks |= lock;
        break;
    }
    case UDIVIDEND: case SDIVIDEND: *value = board->dividend; break;
    case UDIVISOR: case SDIVISOR: *value = board->divisor; break;
    case QUOTIENT: *value = board->quotient; board->divider_is_dirty = false; break;
    case REMAINDER: *value = board->remainder; break;
    case DIVIDER_STATUS: *value = 1 | board->divider_is_dirty << 1; break; /* Always ready. */
    default: return false;
    }
    return true;
}

INLINE enum stop reach_register(Cpu *cpu, enum access access, u32 address, u32 *reg) {
    Board *board = cpu->board;
    if (address == SIO + CPUID && is_load(access)) { /* The compiler may read just a byte of it. */
        *reg = 0;
        return GO_ON;
    }
    if (!(access == LDR ? read_register(board, address, cpu->cycles, reg)
                        : access == STR && write_register(board, address, *reg))) {
        board->refused_address = address;
        return REFUSED;
    }
    if (address < SIO) cpu->cycles += 3; /* The way over the peripheral bus. */
    return GO_ON;
}

/* One load or store. */
INLINE enum stop transfer(Cpu *cpu, enum access access, u32 address, u32 *reg) {
    Board *board = cpu->board;
    if (!is_plain_memory(access, address, 1)) return reach_register(cpu, access, address, reg);
    uint8_t *at;
    if (is_in_sram(address)) {
        at = board->sram + (address - SRAM);
    } else if (is_in_flash(address)) {
        pass_through_cache(cpu, address);
        at = board->flash + (address - FLASH);
    } else {
        at = board->rom + address;
    }
    switch (access) {
    case STR: memcpy(at, reg, 4); break;
    case STRH: memcpy(at, reg, 2); break;
    case STRB: *at = *reg; break;
    case LDR: *reg = word_at(at); break;
    case LDRH: *reg = half_at(at); break;
    case LDRSH: *reg = (int16_t)half_at(at); break;
    case LDRB: *reg = *at; break;
    case LDRSB: *reg = (int8_t)*at; break;
    }
    cpu->cycles++;
    return GO_ON;
}
