/*
 * Follows the structure of x86 instructions byte by byte, as a context for lz77-cm2. It need not be
 * exact: where it goes astray, as in data, it falls into step again within a few instructions.
 */
#ifndef COFFER_CODEC_LZ77_X86_STATE_H
#define COFFER_CODEC_LZ77_X86_STATE_H

#include <stdbool.h>

#include "base/bytes.h"

/* What the next byte is. The phases up to X86_LAST_OPCODE read an opcode or a prefix. */
enum {
    X86_START,
    X86_AFTER_PREFIX,
    X86_AFTER_REX_W,
    X86_AFTER_66,
    X86_AFTER_0F,
    X86_AFTER_0F38, /* also after a VEX or EVEX prefix */
    X86_AFTER_0F3A,
    X86_LAST_OPCODE = X86_AFTER_0F3A,
    X86_VEX = 7,       /* plus the number of the prefix's bytes that follow this one, 0 to 2 */
    X86_MODRM = 10,    /* plus the immediate's class: 0 to 3 for 0, 1, 2 and 4 bytes */
    X86_MODRM_F6 = 14, /* F6 and F7 have an immediate only as `test` */
    X86_MODRM_F7 = 15,
    X86_SIB = 16,     /* plus 4 times the immediate's class, plus ModRM's mod field */
    X86_OPERAND = 32, /* plus 8 times the immediate's class, plus the bytes that follow this one */
    X86_PHASES = 64
};

typedef struct {
    uint8_t next[X86_PHASES][256];
} x86_phase_table;

/* From the lowest byte up: the phase, the latest opcode, and its ModRM or the opcode before it. */
typedef uint32_t x86_state;

void x86_fill_phase_table(x86_phase_table *table);

/* Whether enough of the data is x86 code for its structure to be worth following. */
bool x86_is_common_in(const uint8_t *data, size_t size);

ALWAYS_INLINE x86_state x86_advance(const x86_phase_table *table, x86_state state, uint32_t byte)
{
    const uint32_t phase = state & 0xFF;
    const uint32_t as_opcode = (state & 0xFF00) << 8 | byte << 8;
    const uint32_t as_modrm = (state & 0xFF00) | byte << 16;
    const uint32_t is_opcode = -(uint32_t)(phase <= X86_LAST_OPCODE);
    const uint32_t is_modrm = -(uint32_t)(phase - X86_MODRM < X86_SIB - X86_MODRM);
    return (as_opcode & is_opcode) | (as_modrm & is_modrm) |
           (state & 0xFFFF00 & ~(is_opcode | is_modrm)) | table->next[phase][byte];
}

#endif
