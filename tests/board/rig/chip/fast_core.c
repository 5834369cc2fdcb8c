/* The Cortex-M0+'s everyday instructions, many times faster than rp2040py runs them.
 *
 * It works on rp2040py's own registers and memory, and stops before any instruction that needs
 * more: a peripheral, a return from an exception, a wait. rp2040py then executes that one. Cycles
 * include the stalls of the flash cache. Encodings: the ARMv6-M manual, section A5.
 */
#include "fast_bus.h"

enum { SP = 13, LR = 14, PC = 15 };
enum shift { LEFT, RIGHT, RIGHT_SIGNED, ROTATE };
enum { PRIMASK = 16 };

/* ---- Arithmetic ---- */

INLINE u32 bits(u32 word, int lowest, int count) { return word >> lowest & ((1u << count) - 1); }

INLINE u32 sign_extended(u32 value, int count) {
    return (int32_t)(value << (32 - count)) >> (32 - count);
}

INLINE u32 tested(Cpu *cpu, u32 result) {
    cpu->n = result >> 31;
    cpu->z = result == 0;
    return result;
}

INLINE u32 add(Cpu *cpu, u32 a, u32 b, bool carry) {
    uint64_t sum = (uint64_t)a + b + carry;
    cpu->c = sum >> 32;
    cpu->v = ((a ^ (u32)sum) & (b ^ (u32)sum)) >> 31;
    return tested(cpu, sum);
}

INLINE u32 subtract(Cpu *cpu, u32 a, u32 b) { return add(cpu, a, ~b, true); }

INLINE u32 shifted(Cpu *cpu, enum shift kind, u32 value, u32 places) {
    if (places == 0) return tested(cpu, value);
    if (kind == ROTATE) {
        value = value >> (places & 31) | value << (-places & 31);
        cpu->c = value >> 31;
        return tested(cpu, value);
    }
    if (places > 33) places = 33;
    if (kind == LEFT) {
        uint64_t wide = (uint64_t)value << places;
        cpu->c = wide >> 32 & 1;
        return tested(cpu, wide);
    }
    int64_t wide = kind == RIGHT ? (int64_t)value : (int32_t)value;
    cpu->c = wide >> (places - 1) & 1;
    return tested(cpu, wide >> places);
}

INLINE void operate(Cpu *cpu, u32 operation, u32 *target, u32 b) {
    u32 a = *target;
    switch (operation) {
    case 0: *target = tested(cpu, a & b); break;                       /* ANDS */
    case 1: *target = tested(cpu, a ^ b); break;                       /* EORS */
    case 2: *target = shifted(cpu, LEFT, a, b & 255); break;           /* LSLS */
    case 3: *target = shifted(cpu, RIGHT, a, b & 255); break;          /* LSRS */
    case 4: *target = shifted(cpu, RIGHT_SIGNED, a, b & 255); break;   /* ASRS */
    case 5: *target = add(cpu, a, b, cpu->c); break;                   /* ADCS */
    case 6: *target = add(cpu, a, ~b, cpu->c); break;                  /* SBCS */
    case 7: *target = shifted(cpu, ROTATE, a, b & 255); break;         /* RORS */
    case 8: tested(cpu, a & b); break;                                 /* TST */
    case 9: *target = subtract(cpu, 0, b); break;                      /* RSBS */
    case 10: subtract(cpu, a, b); break;                               /* CMP */
    case 11: add(cpu, a, b, false); break;                             /* CMN */
    case 12: *target = tested(cpu, a | b); break;                      /* ORRS */
    case 13: *target = tested(cpu, a * b); break;                      /* MULS */
    case 14: *target = tested(cpu, a & ~b); break;                     /* BICS */
    case 15: *target = tested(cpu, ~b); break;                         /* MVNS */
    }
}

INLINE bool holds(const Cpu *cpu, u32 condition) {
    bool even; /* Each odd condition is the opposite of the one before it. */
    switch (condition >> 1) {
    case 0: even = cpu->z; break;
    case 1: even = cpu->c; break;
    case 2: even = cpu->n; break;
    case 3: even = cpu->v; break;
    case 4: even = cpu->c && !cpu->z; break;
    case 5: even = cpu->n == cpu->v; break;
    default: even = cpu->n == cpu->v && !cpu->z;
    }
    return even != (condition & 1);
}

/* ---- Instructions. Each is entered with `pc` just past its first half-word. ---- */

INLINE enum stop branch(Cpu *cpu, u32 address) {
    cpu->pc = address & ~1;
    cpu->cycles++;
    return GO_ON;
}

INLINE enum stop call_or_return(Cpu *cpu, u32 address) {
    branch(cpu, address);
    return cpu->board->watched[cpu->pc >> 1 & 0xFFFF] ? WATCHED : GO_ON;
}

INLINE bool ends_exception(u32 address) { return address >> 28 == 0xF; }

INLINE enum stop set_primask(Cpu *cpu, bool masked) {
    cpu->board->primask = masked;
    return !masked && cpu->board->interrupt_pending ? UNMASKED : GO_ON;
}

INLINE enum stop use_high_registers(Cpu *cpu, u32 op) {
    u32 *r = cpu->r, d = bits(op, 7, 1) << 3 | bits(op, 0, 3);
    r[PC] = cpu->pc + 2;
    u32 value = r[bits(op, 3, 4)];
    switch (bits(op, 8, 2)) {
    case 0: value += r[d]; break;                                      /* ADD */
    case 1: subtract(cpu, r[d], value); return GO_ON;                  /* CMP */
    case 2: break;                                                     /* MOV */
    case 3:                                                            /* BX, BLX */
        if (bits(op, 0, 3) || ends_exception(value)) return REFUSED;
        if (bits(op, 7, 1)) r[LR] = cpu->pc | 1;
        return call_or_return(cpu, value);
    }
    if (d == PC) return branch(cpu, value);
    r[d] = d == SP ? value & ~3 : value;
    return GO_ON;
}

INLINE u32 bytes_of(u32 list) { return 4 * __builtin_popcount(list); }

/* The registers of the list, to or from consecutive words. */
INLINE bool move_many(Cpu *cpu, enum access access, u32 address, u32 list) {
    if (!is_plain_memory(access, address, bytes_of(list))) return false;
    for (; list; list &= list - 1, address += 4)
        transfer(cpu, access, address, &cpu->r[__builtin_ctz(list)]);
    return true;
}

INLINE enum stop push(Cpu *cpu, u32 op) {
    u32 list = bits(op, 0, 8) | bits(op, 8, 1) << LR, bottom = cpu->r[SP] - bytes_of(list);
    if (!move_many(cpu, STR, bottom, list)) return REFUSED;
    cpu->r[SP] = bottom;
    return GO_ON;
}

INLINE enum stop pop(Cpu *cpu, u32 op) {
    u32 list = bits(op, 0, 8) | bits(op, 8, 1) << PC, top = cpu->r[SP] + bytes_of(list);
    if (!is_in_sram(top - 4)) return REFUSED;
    if (list >> PC && ends_exception(word_at(cpu->board->sram + (top - 4 - SRAM)))) return REFUSED;
    if (!move_many(cpu, LDR, cpu->r[SP], list)) return REFUSED;
    cpu->r[SP] = top;
    return list >> PC ? call_or_return(cpu, cpu->r[PC]) : GO_ON;
}

INLINE enum stop load_or_store_many(Cpu *cpu, enum access access, u32 op) {
    u32 base = bits(op, 8, 3), list = bits(op, 0, 8);
    if (!move_many(cpu, access, cpu->r[base], list)) return REFUSED;
    if (access == STR || !bits(list, base, 1)) cpu->r[base] += bytes_of(list);
    return GO_ON;
}

INLINE enum stop miscellaneous(Cpu *cpu, u32 op) {
    u32 *r = cpu->r, *d = &r[bits(op, 0, 3)], m = r[bits(op, 3, 3)];
    switch (op >> 6 << 6) {
    case 0xB000 ... 0xB040: r[SP] += 4 * bits(op, 0, 7); return GO_ON;
    case 0xB080 ... 0xB0C0: r[SP] -= 4 * bits(op, 0, 7); return GO_ON;
    case 0xB200: *d = (int16_t)m; return GO_ON;                        /* SXTH */
    case 0xB240: *d = (int8_t)m; return GO_ON;                         /* SXTB */
    case 0xB280: *d = (uint16_t)m; return GO_ON;                       /* UXTH */
    case 0xB2C0: *d = (uint8_t)m; return GO_ON;                        /* UXTB */
    case 0xB400 ... 0xB5C0: return push(cpu, op);
    case 0xBA00: *d = __builtin_bswap32(m); return GO_ON;              /* REV */
    case 0xBA40: *d = (m >> 8 & 0xFF00FF) | (m & 0xFF00FF) << 8; return GO_ON; /* REV16 */
    case 0xBC00 ... 0xBDC0: return pop(cpu, op);
    }
    switch (op) {
    case 0xB662: return set_primask(cpu, false);                       /* CPSIE */
    case 0xB672: return set_primask(cpu, true);                        /* CPSID */
    case 0xBF00: return GO_ON;                                         /* NOP */
    case 0xBF20: cpu->cycles++; return WFE;
    case 0xBF30: cpu->cycles++; return WFI;
    case 0xBF40: cpu->board->event = true; return GO_ON;               /* SEV */
    }
    return REFUSED;
}

INLINE enum stop wide(Cpu *cpu, u32 op) {
    u32 second = fetch(cpu, cpu->pc);
    cpu->pc += 2;
    if ((second & 0xD000) == 0xD000) {                                 /* BL */
        u32 sign = bits(op, 10, 1);
        u32 offset = sign << 24 | (bits(second, 13, 1) == sign) << 23 |
                     (bits(second, 11, 1) == sign) << 22 | bits(op, 0, 10) << 12 |
                     bits(second, 0, 11) << 1;
        cpu->r[LR] = cpu->pc | 1;
        cpu->cycles++;
        return call_or_return(cpu, cpu->pc + sign_extended(offset, 25));
    }
    cpu->cycles += 2;
    if (op == 0xF3BF) return GO_ON;                                    /* DSB, DMB, ISB */
    if (op == 0xF3EF && (second & 0xF0FF) == (0x8000 | PRIMASK)) {     /* MRS */
        cpu->r[bits(second, 8, 4)] = cpu->board->primask;
        return GO_ON;
    }
    if (op >> 4 == 0xF38 && second == (0x8800 | PRIMASK))              /* MSR */
        return set_primask(cpu, cpu->r[bits(op, 0, 4)] & 1);
    return REFUSED;
}

INLINE enum stop execute(Cpu *cpu, u32 op) {
    u32 *r = cpu->r;
/* An instruction's fields. As macros, only those that it has are worked out. */
#define RD r[bits(op, 0, 3)]
#define RN r[bits(op, 3, 3)]
#define RM r[bits(op, 6, 3)]
#define RT r[bits(op, 8, 3)]
#define IMM3 bits(op, 6, 3)
#define IMM5 bits(op, 6, 5)
#define IMM8 bits(op, 0, 8)
#define ALIGNED_PC ((cpu->pc + 2) & ~3)
    switch (op >> 8) {
    case 0x00 ... 0x07: RD = shifted(cpu, LEFT, RN, IMM5); break;
    case 0x08 ... 0x0F: RD = shifted(cpu, RIGHT, RN, IMM5 ? IMM5 : 32); break;
    case 0x10 ... 0x17: RD = shifted(cpu, RIGHT_SIGNED, RN, IMM5 ? IMM5 : 32); break;
    case 0x18 ... 0x19: RD = add(cpu, RN, RM, false); break;
    case 0x1A ... 0x1B: RD = subtract(cpu, RN, RM); break;
    case 0x1C ... 0x1D: RD = add(cpu, RN, IMM3, false); break;
    case 0x1E ... 0x1F: RD = subtract(cpu, RN, IMM3); break;
    case 0x20 ... 0x27: RT = tested(cpu, IMM8); break;                 /* MOVS */
    case 0x28 ... 0x2F: subtract(cpu, RT, IMM8); break;                /* CMP */
    case 0x30 ... 0x37: RT = add(cpu, RT, IMM8, false); break;
    case 0x38 ... 0x3F: RT = subtract(cpu, RT, IMM8); break;
    case 0x40 ... 0x43: operate(cpu, bits(op, 6, 4), &RD, RN); break;
    case 0x44 ... 0x47: return use_high_registers(cpu, op);
    case 0x48 ... 0x4F: return transfer(cpu, LDR, ALIGNED_PC + 4 * IMM8, &RT);
    case 0x50 ... 0x5F: return transfer(cpu, bits(op, 9, 3), RN + RM, &RD);
    case 0x60 ... 0x67: return transfer(cpu, STR, RN + 4 * IMM5, &RD);
    case 0x68 ... 0x6F: return transfer(cpu, LDR, RN + 4 * IMM5, &RD);
    case 0x70 ... 0x77: return transfer(cpu, STRB, RN + IMM5, &RD);
    case 0x78 ... 0x7F: return transfer(cpu, LDRB, RN + IMM5, &RD);
    case 0x80 ... 0x87: return transfer(cpu, STRH, RN + 2 * IMM5, &RD);
    case 0x88 ... 0x8F: return transfer(cpu, LDRH, RN + 2 * IMM5, &RD);
    case 0x90 ... 0x97: return transfer(cpu, STR, r[SP] + 4 * IMM8, &RT);
    case 0x98 ... 0x9F: return transfer(cpu, LDR, r[SP] + 4 * IMM8, &RT);
    case 0xA0 ... 0xA7: RT = ALIGNED_PC + 4 * IMM8; break;             /* ADR */
    case 0xA8 ... 0xAF: RT = r[SP] + 4 * IMM8; break;
    case 0xB0 ... 0xBF: return miscellaneous(cpu, op);
    case 0xC0 ... 0xC7: return load_or_store_many(cpu, STR, op);
    case 0xC8 ... 0xCF: return load_or_store_many(cpu, LDR, op);
    case 0xD0 ... 0xDD:
        if (!holds(cpu, bits(op, 8, 4))) break;
        return branch(cpu, cpu->pc + 2 + 2 * sign_extended(op, 8));
    case 0xE0 ... 0xE7: return branch(cpu, cpu->pc + 2 + 2 * sign_extended(op, 11));
    case 0xF0 ... 0xF7: return wide(cpu, op);
    default: return REFUSED;
    }
    return GO_ON;
}

/* Runs at least one instruction, and on until the time is up or there is another reason to stop. */
enum stop run(Board *board) {
    u32 apsr = board->apsr, most_cycles = board->room_ns / board->cycle_ns;
    Cpu cpu = {.board = board, .r = board->registers, .pc = board->registers[PC] & ~1,
               .n = apsr >> 31 & 1, .z = apsr >> 30 & 1, .c = apsr >> 29 & 1, .v = apsr >> 28 & 1};
    enum stop stop;
    board->refused_address = 0;
    do {
        u32 op = fetch(&cpu, cpu.pc), pc = cpu.pc, cycles = cpu.cycles;
        cpu.pc += 2;
        cpu.cycles++;
        stop = execute(&cpu, op);
        if (stop == REFUSED) cpu.pc = pc, cpu.cycles = cycles;
    } while (stop == GO_ON && cpu.cycles <= most_cycles);
    board->registers[PC] = cpu.pc;
    board->apsr = (u32)cpu.n << 31 | cpu.z << 30 | cpu.c << 29 | cpu.v << 28;
    board->spent_ns = cpu.cycles * board->cycle_ns;
    return stop;
}
