/* An open archive. */
#ifndef COFFER_READ_ARCHIVE_H
#define COFFER_READ_ARCHIVE_H

#include "read/ends.h"
#include "read/plan.h"
#include "read/read_ahead.h"

struct coffer_archive {
    /* What coffer_open_generation() borrowed the source and the caches from, or else NULL. */
    coffer_archive *base;
    source input;
    archive_ends ends;
    page_cache index;
    block_cache *blocks;
    read_ahead ahead; /* only where there is no base */
    read_plan plan;
};

/* Whether the two are generations of one open archive, in which block numbers mean the same. */
static inline bool archive_shares_blocks(const coffer_archive *a, const coffer_archive *b)
{
    return a->blocks == b->blocks;
}

#endif
