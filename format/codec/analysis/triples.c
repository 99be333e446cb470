#include "codec/analysis/triples.h"

#include <math.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/error.h"

#define NODES_MAX (1 + ((size_t)17 << 16))

/* Makes room for `size` more bytes, each of which adds at most two nodes. */
static coffer_status reserve_nodes(triple_counts *counts, size_t size)
{
    const size_t needed =
        min_size(counts->last_node + 1 + 2 * min_size(size, NODES_MAX), NODES_MAX);
    if (needed <= counts->node_capacity) {
        return COFFER_OK;
    }
    const size_t capacity = min_size(max_size(needed, 2 * counts->node_capacity), NODES_MAX);
    triple_node *nodes = realloc(counts->nodes, capacity * sizeof *nodes);
    if (!nodes) {
        return FAIL_MEMORY();
    }
    counts->nodes = nodes;
    counts->node_capacity = capacity;
    return COFFER_OK;
}

static triple_node *follow(triple_counts *counts, uint32_t *link)
{
    if (UNLIKELY(*link == 0)) {
        *link = ++counts->last_node;
        counts->nodes[*link] = (triple_node){0};
    }
    return &counts->nodes[*link];
}

static coffer_status add_carry(triple_counts *counts, uint32_t triple)
{
    uint32_t *carries = realloc(counts->carries, (counts->carry_count + 1) * sizeof *carries);
    if (!carries) {
        return FAIL_MEMORY();
    }
    carries[counts->carry_count++] = triple;
    counts->carries = carries;
    return COFFER_OK;
}

coffer_status triples_add(triple_counts *counts, const uint8_t *data, size_t size)
{
    TRY(reserve_nodes(counts, size));
    uint32_t triple = counts->recent;
    for (size_t i = 0; i < size; i++) {
        triple = (triple << 8 | data[i]) & 0xFFFFFF;
        if (counts->size + i < 2) {
            continue;
        }
        triple_node *upper = follow(counts, &counts->node_of[triple >> 8]);
        triple_node *lower = follow(counts, &upper->slots[triple >> 4 & 15]);
        if (UNLIKELY(++lower->slots[triple & 15] == 0)) {
            TRY(add_carry(counts, triple));
        }
    }
    counts->recent = triple;
    counts->size += size;
    return COFFER_OK;
}

/*
 * Sums over the bytes that follow one context: `total` of their counts n, and `sum` of n log2(n).
 * Their information is total log2(total) - sum bits.
 */
typedef struct {
    uint64_t total;
    double sum;
} tally;

static double times_log2(uint64_t count)
{
    return count > 1 ? (double)count * log2((double)count) : 0;
}

static void tally_add(tally *seen, uint64_t count)
{
    seen->total += count;
    seen->sum += times_log2(count);
}

static double tally_bits(tally seen)
{
    return fmax(times_log2(seen.total) - seen.sum, 0);
}

static uint64_t carried(const triple_counts *counts, uint32_t triple)
{
    uint64_t carries = 0;
    for (size_t i = 0; i < counts->carry_count; i++) {
        carries += counts->carries[i] == triple;
    }
    return carries << 32;
}

static tally after_pair(const triple_counts *counts, uint32_t pair)
{
    const triple_node *upper = &counts->nodes[counts->node_of[pair]];
    tally seen = {0};
    for (uint32_t high = 0; high < 16; high++) {
        for (uint32_t low = 0; upper->slots[high] && low < 16; low++) {
            tally_add(&seen, counts->nodes[upper->slots[high]].slots[low] +
                                 carried(counts, pair << 8 | high << 4 | low));
        }
    }
    return seen;
}

/*
 * Tallies the bytes that follow `byte`, and adds the order-2 bits of its pairs to *triple_bits. A
 * pair's count is the sum of its triples' counts, plus one if the input ends with it.
 */
static tally after_byte(const triple_counts *counts, uint32_t byte, double *triple_bits)
{
    tally seen = {0};
    for (uint32_t pair = byte << 8; pair < (byte + 1) << 8; pair++) {
        const bool is_last = pair == (counts->recent & 0xFFFF) && counts->size >= 2;
        if (counts->node_of[pair]) {
            const tally longer = after_pair(counts, pair);
            *triple_bits += tally_bits(longer);
            tally_add(&seen, longer.total + is_last);
        } else {
            seen.total += is_last;
        }
    }
    return seen;
}

void triples_entropies(const triple_counts *counts, double entropy[3])
{
    double bits[3] = {0};
    tally bytes = {0};
    for (uint32_t byte = 0; byte < 256; byte++) {
        const tally longer = after_byte(counts, byte, &bits[2]);
        bits[1] += tally_bits(longer);
        tally_add(&bytes, longer.total + (byte == (counts->recent & 0xFF)));
    }
    bits[0] = tally_bits(bytes);
    for (size_t order = 0; order < 3; order++) {
        entropy[order] = counts->size > order ? bits[order] / (double)(counts->size - order) : 0;
    }
}

void triples_free(triple_counts *counts)
{
    free(counts->nodes);
    free(counts->carries);
}
