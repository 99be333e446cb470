#include "codec/entropy/prefix_code.h"

#include "base/bytes.h"

/* A leaf is count << 16 | symbol, so that sorting leaves sorts by count, then by symbol. */
#define SYMBOL_BITS 16
#define SYMBOL_MASK 0xFFFF
#define FEW_LEAVES 40

static void sort_few(uint64_t *leaves, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        const uint64_t leaf = leaves[i];
        size_t at = i;
        for (; at > 0 && leaves[at - 1] > leaf; at--) {
            leaves[at] = leaves[at - 1];
        }
        leaves[at] = leaf;
    }
}

/* A stable radix sort on the counts alone: the leaves arrive in symbol order. */
static void sort_many(uint64_t *leaves, size_t count, uint64_t *spare)
{
    uint64_t used_bits = 0;
    for (size_t i = 0; i < count; i++) {
        used_bits |= leaves[i];
    }
    for (uint32_t shift = SYMBOL_BITS; used_bits >> shift; shift += 8) {
        uint32_t starts[257] = {0};
        for (size_t i = 0; i < count; i++) {
            starts[(leaves[i] >> shift & 0xFF) + 1]++;
        }
        for (size_t digit = 1; digit < 256; digit++) {
            starts[digit] += starts[digit - 1];
        }
        for (size_t i = 0; i < count; i++) {
            spare[starts[leaves[i] >> shift & 0xFF]++] = leaves[i];
        }
        memcpy(leaves, spare, count * sizeof *leaves);
    }
}

/*
 * Joins the two lightest nodes until one is left; a tie takes the leaf. Joins come out in rising
 * weight, so they form a second sorted queue. Afterwards joins[i] is the depth of join i.
 */
static void join_nodes(const uint64_t *leaves, size_t count, uint64_t *joins)
{
    size_t next_leaf = 0;
    size_t next_join = 0;
    for (size_t made = 0; made + 1 < count; made++) {
        uint64_t weight = 0;
        for (int child = 0; child < 2; child++) {
            if (next_leaf < count &&
                (next_join == made || leaves[next_leaf] >> SYMBOL_BITS <= joins[next_join])) {
                weight += leaves[next_leaf++] >> SYMBOL_BITS;
            } else {
                weight += joins[next_join];
                joins[next_join++] = made; /* its weight is not needed again; keep its parent */
            }
        }
        joins[made] = weight;
    }
    joins[count - 2] = 0;
    for (size_t i = count - 2; i-- > 0;) {
        joins[i] = joins[joins[i]] + 1;
    }
}

/*
 * Counts the codes of each length. Each join turns one leaf into two a level deeper. A join below
 * the limit on length splits the deepest leaf that is still above the limit instead.
 */
static void count_lengths(const uint64_t *depths, size_t joins, uint32_t max_bits,
                          uint32_t *of_length)
{
    of_length[0] = 1;
    for (size_t i = joins; i-- > 0;) {
        size_t depth = (size_t)min64(depths[i], max_bits - 1);
        while (depth > 0 && of_length[depth] == 0) {
            depth--;
        }
        of_length[depth]--;
        of_length[depth + 1] += 2;
    }
}

size_t huffman_lengths(const uint32_t *counts, size_t alphabet, uint32_t max_bits, uint8_t *lengths,
                       uint64_t *scratch)
{
    uint64_t *leaves = scratch;
    uint64_t *joins = scratch + alphabet;
    size_t count = 0;
    for (size_t symbol = 0; symbol < alphabet; symbol++) {
        leaves[count] = (uint64_t)counts[symbol] << SYMBOL_BITS | symbol;
        count += counts[symbol] != 0;
        lengths[symbol] = counts[symbol] != 0;
    }
    if (count < 2) {
        return count;
    }
    if (count <= FEW_LEAVES) {
        sort_few(leaves, count);
    } else {
        sort_many(leaves, count, joins);
    }
    uint32_t of_length[PREFIX_BITS_MAX + 1] = {0};
    join_nodes(leaves, count, joins);
    count_lengths(joins, count - 1, max_bits, of_length);
    size_t leaf = 0;
    for (uint32_t length = max_bits; length > 0; length--) {
        for (uint32_t i = 0; i < of_length[length]; i++) {
            lengths[leaves[leaf++] & SYMBOL_MASK] = (uint8_t)length;
        }
    }
    return count;
}

bool prefix_lengths_valid(const uint8_t *lengths, size_t alphabet, uint32_t max_bits)
{
    const uint64_t whole = (uint64_t)1 << max_bits;
    uint64_t space = 0;
    size_t used = 0;
    for (size_t symbol = 0; symbol < alphabet; symbol++) {
        if (lengths[symbol] > max_bits) {
            return false;
        }
        space += lengths[symbol] ? whole >> lengths[symbol] : 0;
        used += lengths[symbol] != 0;
    }
    return used == 0 || space == (used == 1 ? whole / 2 : whole);
}

static void first_codes(const uint8_t *lengths, size_t alphabet, uint32_t *first)
{
    uint32_t of_length[PREFIX_BITS_MAX + 1] = {0};
    for (size_t symbol = 0; symbol < alphabet; symbol++) {
        of_length[lengths[symbol]]++;
    }
    first[0] = first[1] = 0;
    for (size_t length = 2; length <= PREFIX_BITS_MAX; length++) {
        first[length] = (first[length - 1] + of_length[length - 1]) << 1;
    }
}

void prefix_codes(const uint8_t *lengths, size_t alphabet, uint32_t *codes)
{
    uint32_t next[PREFIX_BITS_MAX + 1];
    first_codes(lengths, alphabet, next);
    for (size_t symbol = 0; symbol < alphabet; symbol++) {
        const uint8_t length = lengths[symbol];
        codes[symbol] = length ? reverse_bits(next[length]++, length) : 0;
    }
}

size_t prefix_symbols(const uint8_t *lengths, size_t alphabet, coffer_symbol *symbols)
{
    uint32_t next[PREFIX_BITS_MAX + 1];
    size_t count = 0;
    first_codes(lengths, alphabet, next);
    for (uint32_t symbol = 0; symbol < alphabet; symbol++) {
        const uint8_t length = lengths[symbol];
        if (length) {
            symbols[count++] =
                (coffer_symbol){.symbol = symbol, .bits = length, .code = next[length]++};
        }
    }
    return count;
}

/* Symbols by length, then by value, which is the order of their codes. */
static void sort_by_length(const uint8_t *lengths, size_t alphabet, uint16_t *ends,
                           uint16_t *sorted)
{
    for (size_t symbol = 0; symbol < alphabet; symbol++) {
        ends[lengths[symbol] + 1]++;
    }
    for (size_t length = 1; length < 16; length++) {
        ends[length] = (uint16_t)(ends[length] + ends[length - 1]);
    }
    for (size_t symbol = 0; symbol < alphabet; symbol++) {
        sorted[ends[lengths[symbol]]++] = (uint16_t)symbol;
    }
}

void prefix_table_fill(const uint8_t *lengths, size_t alphabet, uint32_t table_bits,
                       uint16_t *table)
{
    uint16_t ends[17] = {0};
    uint16_t sorted[4096];
    sort_by_length(lengths, alphabet, ends, sorted);
    /* The table for one bit more is two copies of this one, plus the codes of that length. */
    uint32_t code = 0;
    table[0] = (uint16_t)((ends[0] < alphabet ? sorted[ends[0]] << 4 : 0) | 1);
    for (uint32_t length = 1; length <= table_bits; length++) {
        const size_t half = (size_t)1 << (length - 1);
        memcpy(table + half, table, half * sizeof *table);
        code <<= 1;
        for (size_t i = ends[length - 1]; i < ends[length]; i++) {
            table[reverse_bits(code++, length)] = (uint16_t)((uint32_t)sorted[i] << 4 | length);
        }
    }
}
