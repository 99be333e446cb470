/* Decodes blocks that no index describes, by their offsets, and keeps the latest ones. */
#ifndef COFFER_UPDATE_LOOSE_BLOCKS_H
#define COFFER_UPDATE_LOOSE_BLOCKS_H

#include "base/error.h"
#include "base/region.h"
#include "base/thresholds.h"
#include "read/source.h"

typedef struct {
    uint64_t offset;
    uint32_t size;  /* of its content */
    region output;  /* as block_load() fills it */
    failure failed; /* a block that is lost is remembered too */
} loose_block;

/* All zero, but for `input`, is an empty set. */
typedef struct {
    source *input;
    loose_block blocks[LOOSE_BLOCKS_MAX]; /* the one used last comes first */
    size_t count;
    size_t kept_size;
    region workspace;
} loose_blocks;

/*
 * The bytes of an extent whose `block` is that block's offset. They stay until the next call. Fails
 * with DAMAGED, TOO_NEW, IO or MEMORY.
 */
coffer_status loose_blocks_get(loose_blocks *set, const coffer_extent *extent,
                               const uint8_t **data);
void loose_blocks_free(loose_blocks *set);

#endif
