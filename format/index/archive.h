/*
 * An open generation of an archive. Its index is read here; read/archive.c opens and closes it, and
 * adds what reads content. Nothing in it changes after the opening but the caches, which lock.
 */
#ifndef COFFER_INDEX_ARCHIVE_H
#define COFFER_INDEX_ARCHIVE_H

#include "base/error.h"
#include "index/page_cache.h"
#include "store/ends.h"

struct coffer_archive {
    /* What coffer_open_generation() borrowed the source and the caches from, or else NULL. */
    coffer_archive *base;
    source input;
    archive_ends ends;
    page_cache index;
    struct block_cache *blocks;
    struct read_ahead *ahead; /* only where there is no base */
    struct announced_reads *announced;
};

/* Whether the two are generations of one open archive, in which block numbers mean the same. */
static inline bool archive_shares_blocks(const coffer_archive *a, const coffer_archive *b)
{
    return a->blocks == b->blocks;
}

#endif
