/* shannon-fano: sort the bytes by count, split where the two sums are closest, and recurse. */
#include <inttypes.h>

#include "codec/classic/code_text.h"
#include "codec/classic/counted_code.h"

typedef struct {
    counted_code *code;
    explainer *out;
    uint8_t order[256];   /* the code's elements by falling count, then by rising symbol */
    uint32_t before[257]; /* the sum of the counts before each index of that order */
} ranking;

static void rank_symbols(ranking *ranks)
{
    const uint32_t *counts = ranks->code->counts;
    for (size_t i = 0; i < ranks->code->used; i++) {
        size_t at = i;
        for (; at > 0 && counts[ranks->order[at - 1]] < counts[i]; at--) {
            ranks->order[at] = ranks->order[at - 1];
        }
        ranks->order[at] = (uint8_t)i;
    }
    for (size_t at = 0; at < ranks->code->used; at++) {
        ranks->before[at + 1] = ranks->before[at] + counts[ranks->order[at]];
    }
}

static uint32_t imbalance(const ranking *ranks, size_t first, size_t split, size_t end)
{
    const uint32_t left = ranks->before[split] - ranks->before[first];
    const uint32_t right = ranks->before[end] - ranks->before[split];
    return max32(left, right) - min32(left, right);
}

/*
 * Finds the split whose two halves have the closest sums; of equals, the earliest. Neither half may
 * have more symbols than the code bits left below `depth` can tell apart.
 */
static size_t find_split(const ranking *ranks, size_t first, size_t end, uint32_t depth)
{
    const size_t half_max = min_size(end - first - 1, (size_t)1 << (PREFIX_BITS_MAX - 1 - depth));
    size_t split = end - half_max;
    while (split < first + half_max &&
           imbalance(ranks, first, split + 1, end) < imbalance(ranks, first, split, end)) {
        split++;
    }
    return split;
}

static quoted_bytes quote_group(const ranking *ranks, size_t first, size_t end)
{
    uint8_t bytes[256] = {0};
    for (size_t at = first; at < end; at++) {
        bytes[at - first] = (uint8_t)ranks->code->symbols[ranks->order[at]];
    }
    return quote_bytes(bytes, end - first);
}

static void split_group(const ranking *ranks, size_t first, size_t end, uint32_t depth)
{
    if (end - first == 1) {
        ranks->code->lengths[ranks->order[first]] = (uint8_t)depth;
        return;
    }
    const size_t split = find_split(ranks, first, end, depth);
    if (ranks->out) {
        explain_line(
            ranks->out, "%*s%s (%" PRIu32 ") | %s (%" PRIu32 ")", 2 * (int)depth, "",
            quote_group(ranks, first, split).text, ranks->before[split] - ranks->before[first],
            quote_group(ranks, split, end).text, ranks->before[end] - ranks->before[split]);
    }
    split_group(ranks, first, split, depth + 1);
    split_group(ranks, split, end, depth + 1);
}

static void find_lengths(counted_code *code, explainer *out)
{
    ranking ranks = {.code = code, .out = out};
    rank_symbols(&ranks);
    if (out) {
        explain_section(out, "Splits (each adds one bit to the codes of its symbols)");
    }
    split_group(&ranks, 0, code->used, 0);
}

static const counted_method shannon_fano_method = {.symbol_bytes = 1, .find_lengths = find_lengths};

COUNTED_CODEC(shannon_fano, COFFER_ALGORITHM_SHANNON_FANO, "shannon-fano");
