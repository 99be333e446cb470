/*
 * Puts scanned content into blocks, strictly in the order of adding, which is what makes an archive
 * reproducible. New bytes go to their lane; a repeat becomes an extent that points back.
 */
#ifndef COFFER_WRITE_PLACER_H
#define COFFER_WRITE_PLACER_H

#include "write/share/finder.h"

typedef struct {
    tree *entries;
    output *out;
    lane_set lanes;
    finder search;
    uint64_t shared_size; /* the bytes that were found to repeat, and not stored again */
} placer;

/* The placer points into itself, so it must not move. */
void placer_init(placer *blocks, tree *entries, output *out);
coffer_status placer_take(placer *blocks, const batch *scanned);

/* Erases a file's bytes from the blocks that are still open, unless they are referred to again. */
void placer_erase(placer *blocks, uint32_t file);

/* Submits the blocks that are still open. */
coffer_status placer_flush(placer *blocks);
void placer_free(placer *blocks);

#endif
