#include "codec/lz77/x86_state.h"

#define SAMPLE_WINDOW 256
#define SAMPLE_WINDOWS 512

/* Code has a typical pair of bytes about once in 30, so this asks for a tenth to be code. */
#define BYTES_PER_TYPICAL_PAIR 300

/* What follows each opcode, 16 to a row. spec/algorithms/lz77-cm2.md explains the letters. */
static const char one_byte_forms[16][17] = {
    "mmmm14..mmmm14.e", "mmmm14..mmmm14..", "mmmm14p.mmmm14p.", "mmmm14p.mmmm14p.",
    "ppppppppwwwwwwww", "................", "..Empphp4Z1B....", "1111111111111111",
    "BZBBmmmmmmmmmmmm", "................", "4444....14......", "11111111QQQQQQQQ",
    "BB2.VvBZ3.2..1..", "mmmm11..mmmmmmmm", "1111111144.1....", "p.pp..tT......mm"};

static const char two_byte_forms[16][17] = {
    "mmmmm........m.m", "mmmmmmmmmmmmmmmm", "mmmmmmmmmmmmmmmm", "........x.y.....",
    "mmmmmmmmmmmmmmmm", "mmmmmmmmmmmmmmmm", "mmmmmmmmmmmmmmmm", "BBBBmmm.mmmmmmmm",
    "4444444444444444", "mmmmmmmmmmmmmmmm", "...mBmmm...mBmmm", "mmmmmmmmmmBmmmmm",
    "mmBmBBBm........", "mmmmmmmmmmmmmmmm", "mmmmmmmmmmmmmmmm", "mmmmmmmmmmmmmmmm"};

static uint32_t operand_phase(uint32_t immediate_class, uint32_t displacement)
{
    const uint32_t bytes = displacement + (1U << immediate_class) / 2;
    return bytes == 0 ? X86_START : X86_OPERAND + 8 * immediate_class + bytes - 1;
}

static uint32_t after_opcode(uint32_t phase, char form)
{
    static const uint8_t fixed[128] = {
        ['p'] = X86_AFTER_PREFIX, ['w'] = X86_AFTER_REX_W, ['h'] = X86_AFTER_66,
        ['e'] = X86_AFTER_0F,     ['x'] = X86_AFTER_0F38,  ['y'] = X86_AFTER_0F3A,
        ['v'] = X86_VEX,          ['V'] = X86_VEX + 1,     ['E'] = X86_VEX + 2,
        ['m'] = X86_MODRM,        ['B'] = X86_MODRM + 1,   ['t'] = X86_MODRM_F6,
        ['T'] = X86_MODRM_F7,     ['1'] = X86_OPERAND,     ['2'] = X86_OPERAND + 1,
        ['3'] = X86_OPERAND + 2,  ['4'] = X86_OPERAND + 3};
    if (form == 'Z') {
        return X86_MODRM + (phase == X86_AFTER_66 ? 2 : 3);
    }
    if (form == 'Q') {
        return X86_OPERAND + (phase == X86_AFTER_REX_W ? 7 : 3);
    }
    return fixed[(uint8_t)form];
}

static uint32_t displacement_size(uint32_t mod, uint32_t base)
{
    if (mod == 1) {
        return 1;
    }
    return mod == 2 || (mod == 0 && base == 5) ? 4 : 0;
}

static uint32_t after_modrm(uint32_t phase, uint32_t byte)
{
    uint32_t immediate_class = phase - X86_MODRM;
    if (phase >= X86_MODRM_F6) {
        immediate_class = (byte & 0x38) != 0 ? 0 : 1 + 2 * (phase - X86_MODRM_F6);
    }
    const uint32_t mod = byte >> 6;
    if (mod < 3 && (byte & 7) == 4) {
        return X86_SIB + 4 * immediate_class + mod;
    }
    return operand_phase(immediate_class, displacement_size(mod, byte & 7));
}

static uint32_t next_phase(uint32_t phase, uint32_t byte)
{
    if (phase <= X86_AFTER_0F) {
        return after_opcode(
            phase, (phase == X86_AFTER_0F ? two_byte_forms : one_byte_forms)[byte / 16][byte % 16]);
    }
    if (phase <= X86_LAST_OPCODE) {
        return X86_MODRM + (phase == X86_AFTER_0F3A);
    }
    if (phase < X86_MODRM) {
        return phase == X86_VEX ? X86_AFTER_0F38 : phase - 1;
    }
    if (phase < X86_SIB) {
        return after_modrm(phase, byte);
    }
    if (phase < X86_OPERAND) {
        return operand_phase((phase - X86_SIB) / 4, displacement_size(phase % 4, byte & 7));
    }
    return phase % 8 == 0 ? X86_START : phase - 1;
}

void x86_fill_phase_table(x86_phase_table *table)
{
    for (uint32_t phase = 0; phase < X86_PHASES; phase++) {
        for (uint32_t byte = 0; byte < 256; byte++) {
            table->next[phase][byte] = (uint8_t)next_phase(phase, byte);
        }
    }
}

/* The starts of the commonest moves, tests and branches, in 64-bit and in 32-bit code. */
static bool is_typical_pair(uint32_t pair)
{
    return pair == 0x8B48 || pair == 0x8948 || pair == 0x458B || pair == 0x448B || pair == 0xC483 ||
           pair == 0x840F || pair == 0xC085;
}

bool x86_is_common_in(const uint8_t *data, size_t size)
{
    const size_t windows = min_size(size / SAMPLE_WINDOW, SAMPLE_WINDOWS);
    size_t pairs = 0;
    for (size_t i = 0; i < windows; i++) {
        const uint8_t *window = data + i * (size / windows);
        for (size_t at = 0; at + 1 < SAMPLE_WINDOW; at++) {
            pairs += is_typical_pair(load16(window + at));
        }
    }
    return pairs * BYTES_PER_TYPICAL_PAIR > windows * SAMPLE_WINDOW;
}
