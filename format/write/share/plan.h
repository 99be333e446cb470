/*
 * A plan says which stretches of a piece refer to bytes that are stored already. The rest of the
 * piece is stored. Not every match is worth taking: each costs an extent in the index, and each
 * further block costs a reader a decode.
 */
#ifndef COFFER_WRITE_SHARE_PLAN_H
#define COFFER_WRITE_SHARE_PLAN_H

#include "write/lanes.h"
#include "write/share/matcher.h"

typedef struct {
    uint32_t offset; /* in the piece */
    uint32_t length;
    uint64_t block; /* or COFFER_HOLE, for zeros that an earlier generation has as a hole */
    uint32_t block_offset;
} reference;

/* In the order of the piece, without overlaps. */
typedef ARRAY_OF(reference) plan;

/* The span for a reference of a piece that starts at `position` in the history. */
static inline span span_of(uint64_t position, reference placed, uint32_t file,
                           coffer_algorithm algorithm, span_state state)
{
    return (span){.position = position + placed.offset,
                  .block = (uint32_t)placed.block,
                  .block_offset = placed.block_offset,
                  .file = file,
                  .length = placed.length & SPAN_LENGTH_MAX,
                  .state = state & 3U,
                  .algorithm = (uint8_t)algorithm};
}

/* What it takes for earlier bytes to be worth referring to. All are in bytes. */
typedef struct {
    uint32_t match_min;      /* a match, which may cover several references */
    uint32_t reference_min;  /* one reference; shorter ones are stored again, so lists stay short */
    uint32_t open_block_min; /* one into an open block, whose codec would find the repeat too */
    uint32_t block_min;      /* all references into one block together */
    uint32_t plan_min;       /* all references of the piece together */
} share_rules;

/* `extent_count` is that of the archive so far: the rules tighten as the index grows large. */
share_rules share_rules_for(const lane_set *lanes, const piece *part, size_t extent_count);

/* Appends the references that a match comes to. Bytes that cannot be shared get none. */
coffer_status plan_add_match(plan *planned, const history *past, match found,
                             coffer_algorithm algorithm);

/* The bytes that the references cover together. */
size_t plan_size(const plan *planned);

/* The block with this number if it is still being filled, else NULL. */
block_job *plan_open_block(const lane_set *lanes, uint64_t block);

/* Takes out the references that are not worth their cost. */
void plan_prune(plan *planned, const share_rules *rules, const lane_set *lanes, size_t piece_size);

/* Notes in the history which bytes of the matches the plan takes, so that they are never erased. */
void plan_mark_shared(const plan *planned, const match_list *found, history *past);

#endif
