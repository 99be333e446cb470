/*
 * Finds the stretches of a piece that are in the window. A chunk is proven equal by its SHA-256.
 * Between such chunks, an anchor leads to a place in the window, and the match is grown in both
 * directions by comparing bytes.
 */
#ifndef COFFER_DEDUP_MATCHER_H
#define COFFER_DEDUP_MATCHER_H

#include "dedup/match_window.h"
#include "dedup/piece.h"

typedef struct {
    uint64_t position; /* in the window */
    uint32_t offset;   /* in the piece */
    uint32_t length;
} match;

/* In the order of the piece, without overlaps. */
typedef ARRAY_OF(match) match_list;

/*
 * Fills the list anew. `known` has for each chunk its position in the window, or CHUNK_UNKNOWN.
 * A match between chunks is kept from `length_min` bytes.
 */
coffer_status matches_find(const match_window *window, const piece *part, const uint64_t *known,
                           size_t length_min, match_list *found);

/* The bytes that the matches cover together. */
size_t matches_size(const match_list *found);

#endif
