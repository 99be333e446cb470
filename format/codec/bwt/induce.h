/*
 * The passes of induced suffix sorting (Nong, Zhang and Chan's SA-IS), for forward.c. Each is
 * compiled twice: for the block's bytes, and for the 32-bit names of the shorter strings below it.
 *
 * A suffix is L-type if it is larger than the one after it, and S-type if it is smaller; the last
 * is L-type. An LMS (leftmost S-type) suffix is an S-type one after an L-type one. Given the LMS
 * suffixes in order, a pass upward sorts every L-type suffix, and a pass downward every S-type one.
 *
 * A slot holds a suffix's position, with AFTER_S_TYPE if the suffix before it is S-type. Zero is an
 * empty slot or the whole string: neither has a suffix before it to sort.
 */
#ifndef COFFER_CODEC_BWT_INDUCE_H
#define COFFER_CODEC_BWT_INDUCE_H

#include "codec/bwt/transform.h"

#define AFTER_S_TYPE 0x80000000U

/* How many slots ahead memory is fetched. So many may be read past either end of the slots. */
#define LOOK_AHEAD 48

typedef struct {
    const void *symbols;
    bool wide; /* 32-bit symbols, or bytes */
    uint32_t size;
    uint32_t alphabet;
} sort_text;

typedef enum {
    INDUCE_LMS,      /* the LMS substrings in order, in the top slots */
    INDUCE_SUFFIXES, /* the suffix array */
    INDUCE_COLUMN    /* in each slot, the byte before its suffix */
} induce_goal;

typedef struct {
    uint32_t *slots;
    uint32_t *cursors;  /* where each symbol's next suffix goes */
    bwt_starts *starts; /* for INDUCE_COLUMN */
    uint32_t segment_shift;
} induce_job;

ALWAYS_INLINE uint32_t symbol_at(sort_text text, size_t at)
{
    return text.wide ? ((const uint32_t *)text.symbols)[at] : ((const uint8_t *)text.symbols)[at];
}

/* Prefetches a symbol. The position may be garbage, so it is first limited to the text. */
ALWAYS_INLINE void fetch_symbol(sort_text text, uint32_t at)
{
    const size_t inside = min32(at, text.size);
    __builtin_prefetch((const uint8_t *)text.symbols + (text.wide ? 4 * inside : inside));
}

ALWAYS_INLINE void note_start(induce_job job, uint32_t position, uint32_t slot)
{
    if (UNLIKELY((position & ((1U << job.segment_shift) - 1)) == 0)) {
        job.starts->rows[position >> job.segment_shift] = slot + 1;
    }
}

/* Both return the suffix's first symbol. */
ALWAYS_INLINE uint32_t place_l_type(sort_text text, induce_goal goal, induce_job job,
                                    uint32_t position)
{
    const uint32_t symbol = symbol_at(text, position);
    const uint32_t before = symbol_at(text, position - (position > 0));
    const uint32_t slot = job.cursors[symbol]++;
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): only the counts may be NULL. */
    job.slots[slot] = position | ((before - symbol) & AFTER_S_TYPE);
    if (goal == INDUCE_COLUMN) {
        note_start(job, position, slot);
    }
    return symbol;
}

ALWAYS_INLINE uint32_t place_s_type(sort_text text, induce_goal goal, induce_job job,
                                    uint32_t position)
{
    const uint32_t symbol = symbol_at(text, position);
    const uint32_t slot = --job.cursors[symbol];
    if (goal == INDUCE_COLUMN) {
        note_start(job, position, slot);
    }
    if (UNLIKELY(position == 0)) {
        job.slots[slot] = 0;
        return symbol;
    }
    const uint32_t before = symbol_at(text, position - 1);
    const uint32_t lms = goal == INDUCE_COLUMN ? before : position;
    const uint32_t is_lms = 0 - (uint32_t)(before > symbol);
    job.slots[slot] = (lms & is_lms) | ((position | AFTER_S_TYPE) & ~is_lms);
    return symbol;
}

/*
 * Sorts the L-type suffixes. The cursors are at the start of each bucket. When the pass reaches a
 * slot, all L-type suffixes that belong before it are in place.
 */
ALWAYS_INLINE void induce_upward(sort_text text, induce_goal goal, induce_job job)
{
    place_l_type(text, goal, job, text.size - 1);
    for (uint32_t *slot = job.slots; slot < job.slots + text.size; slot++) {
        fetch_symbol(text, slot[LOOK_AHEAD] - 2);
        const uint32_t entry = *slot;
        if (entry - 1 < AFTER_S_TYPE - 1) {
            const uint32_t symbol = place_l_type(text, goal, job, entry - 1);
            if (goal != INDUCE_SUFFIXES) {
                *slot = goal == INDUCE_COLUMN ? symbol : 0;
            }
        }
    }
}

/*
 * Sorts the S-type suffixes. The cursors are at the end of each bucket. When the pass reaches a
 * slot, all suffixes that belong after it are in place.
 */
ALWAYS_INLINE void induce_downward(sort_text text, induce_goal goal, induce_job job)
{
    uint32_t *lms_slots = job.slots + text.size;
    for (uint32_t *slot = job.slots + text.size - 1; slot >= job.slots; slot--) {
        fetch_symbol(text, (slot[-LOOK_AHEAD] ^ AFTER_S_TYPE) - 2);
        const uint32_t entry = *slot;
        if (entry & AFTER_S_TYPE) {
            const uint32_t position = entry ^ AFTER_S_TYPE;
            const uint32_t symbol = place_s_type(text, goal, job, position - 1);
            if (goal != INDUCE_LMS) {
                *slot = goal == INDUCE_COLUMN ? symbol : position;
            }
        } else if (goal == INDUCE_LMS) {
            lms_slots[-1] = entry;
            lms_slots -= entry != 0;
        }
    }
}

#endif
