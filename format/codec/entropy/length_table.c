#include "codec/entropy/length_table.h"

#include "codec/entropy/prefix_code.h"

/* Token 0 is a run of unused symbols, 1 to 15 are lengths, and 16 repeats the length before. */
#define TOKEN_UNUSED 0
#define TOKEN_REPEAT 16
#define TOKENS 17
#define TOKEN_BITS_MAX 7
#define TOKEN_LENGTH_FIELD 3
#define REPEAT_MIN 4

typedef struct {
    uint32_t token;
    uint32_t run;
} step;

static step step_at(const uint8_t *lengths, size_t alphabet, size_t symbol)
{
    const uint8_t length = lengths[symbol];
    if (length != 0 && (symbol == 0 || lengths[symbol - 1] != length)) {
        return (step){length, 1};
    }
    uint32_t run = 1;
    while (symbol + run < alphabet && lengths[symbol + run] == length) {
        run++;
    }
    if (length == 0) {
        return (step){TOKEN_UNUSED, run};
    }
    return run >= REPEAT_MIN ? (step){TOKEN_REPEAT, run} : (step){length, 1};
}

void length_table_write(bit_writer *writer, const uint8_t *lengths, size_t alphabet)
{
    uint32_t counts[TOKENS] = {0};
    for (size_t symbol = 0; symbol < alphabet;) {
        const step next = step_at(lengths, alphabet, symbol);
        counts[next.token]++;
        symbol += next.run;
    }
    uint8_t token_lengths[TOKENS];
    uint32_t codes[TOKENS];
    uint64_t scratch[HUFFMAN_SCRATCH_WORDS(TOKENS)];
    huffman_lengths(counts, TOKENS, TOKEN_BITS_MAX, token_lengths, scratch);
    prefix_codes(token_lengths, TOKENS, codes);
    for (size_t token = 0; token < TOKENS; token++) {
        bits_put(writer, token_lengths[token], TOKEN_LENGTH_FIELD);
    }
    for (size_t symbol = 0; symbol < alphabet;) {
        const step next = step_at(lengths, alphabet, symbol);
        bits_put(writer, codes[next.token], token_lengths[next.token]);
        if (next.token == TOKEN_UNUSED) {
            bits_put_gamma(writer, next.run);
        } else if (next.token == TOKEN_REPEAT) {
            bits_put_gamma(writer, next.run - REPEAT_MIN + 1);
        }
        symbol += next.run;
    }
}

static bool read_token_table(bit_reader *reader, uint16_t *table)
{
    uint8_t token_lengths[TOKENS];
    uint32_t any = 0;
    for (size_t token = 0; token < TOKENS; token++) {
        token_lengths[token] = (uint8_t)bits_get(reader, TOKEN_LENGTH_FIELD);
        any |= token_lengths[token];
    }
    if (!any || !prefix_lengths_valid(token_lengths, TOKENS, TOKEN_BITS_MAX)) {
        return false;
    }
    prefix_table_fill(token_lengths, TOKENS, TOKEN_BITS_MAX, table);
    return true;
}

bool length_table_read(bit_reader *reader, uint8_t *lengths, size_t alphabet, uint32_t max_bits)
{
    uint16_t table[1 << TOKEN_BITS_MAX];
    if (!read_token_table(reader, table)) {
        return false;
    }
    for (size_t symbol = 0; symbol < alphabet;) {
        bits_refill(reader);
        const uint32_t entry = table[bits_peek(reader, TOKEN_BITS_MAX)];
        const uint32_t token = entry >> 4;
        bits_skip(reader, entry & 15);
        if (token != TOKEN_UNUSED && token != TOKEN_REPEAT) {
            lengths[symbol++] = (uint8_t)token;
            continue;
        }
        const bool repeats = token == TOKEN_REPEAT;
        const uint32_t coded = bits_get_gamma(reader);
        const size_t run = repeats ? coded + REPEAT_MIN - 1 : coded;
        if (coded == 0 || run > alphabet - symbol || (repeats && symbol == 0)) {
            return false;
        }
        memset(lengths + symbol, repeats ? lengths[symbol - 1] : 0, run);
        symbol += run;
    }
    return !bits_overran(reader) && prefix_lengths_valid(lengths, alphabet, max_bits);
}
