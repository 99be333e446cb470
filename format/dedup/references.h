/*
 * A plan says which stretches of a piece refer to bytes that are stored already. The rest of the
 * piece is stored. Not every match is worth taking: each costs an extent in the index, and each
 * further block costs a reader a decode.
 */
#ifndef COFFER_DEDUP_REFERENCES_H
#define COFFER_DEDUP_REFERENCES_H

#include "dedup/matcher.h"

typedef struct {
    uint32_t offset; /* in the piece */
    uint32_t length;
    uint64_t block; /* or COFFER_HOLE, for zeros that an earlier generation has as a hole */
    uint32_t block_offset;
} reference;

/* In the order of the piece, without overlaps. */
typedef ARRAY_OF(reference) reference_list;

/* The span for a reference of a piece that starts at `position` in the window. */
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

/* What the rules need to know of the blocks that the piece would otherwise go to. */
typedef struct {
    uint32_t level;
    uint32_t block_size;
    bool has_streams;                                     /* the piece holds deflate streams */
    bool (*is_open)(const void *context, uint64_t block); /* whether it is still being filled */
    const void *context;
    bool random_access;
} packing_view;

/* What it takes for earlier bytes to be worth referring to. All are in bytes. */
typedef struct {
    uint32_t match_min;      /* a match, which may cover several references */
    uint32_t reference_min;  /* one reference; shorter ones are stored again, so lists stay short */
    uint32_t open_block_min; /* one into an open block, whose codec would find the repeat too */
    uint32_t block_min;      /* all references into one block together */
    uint32_t plan_min;       /* all references of the piece together */
} share_rules;

/* `extent_count` is that of the archive so far: the rules tighten as the index grows large. */
share_rules share_rules_for(const packing_view *packing, const piece *part, size_t extent_count);

/* Appends the references that a match comes to. Bytes that cannot be shared get none. */
coffer_status references_add_match(reference_list *planned, const match_window *window, match found,
                                   coffer_algorithm algorithm);

/*
 * For a piece that was overwritten in a few places: fills the list with those parts of the `old`
 * bytes' references that it still has. The list stays empty if the piece differs more than that,
 * since its new bytes may then have come from elsewhere.
 */
coffer_status references_keep_equal(reference_list *planned, const reference_list *stored,
                                    const uint8_t *old, const piece *part);

/* The bytes that the references cover together. */
size_t references_size(const reference_list *planned);

/* Takes out the references that are not worth their cost. */
void references_prune(reference_list *planned, const share_rules *rules,
                      const packing_view *packing, size_t piece_size);

/*
 * The same for a new version of a large file. Its list is stored as a patch, so an extent that it
 * inherits costs nothing, however short. A piece that has too many is stored afresh.
 */
void references_prune_patch(reference_list *planned, const share_rules *rules,
                            const packing_view *packing, size_t piece_size);

/* Notes in the window which bytes of the matches the plan takes, so that they are never erased. */
void references_mark_shared(const reference_list *planned, const match_list *found,
                            match_window *window);

#endif
