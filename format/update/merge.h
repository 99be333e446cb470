/* Completes an update's tree with what it keeps of the base, and counts what has changed. */
#ifndef COFFER_UPDATE_MERGE_H
#define COFFER_UPDATE_MERGE_H

#include "update/block_health.h"
#include "write/writer.h"

/* What the caller has said of an entry of the base. It holds for all below it too. */
typedef enum {
    WISH_NONE,
    WISH_KEEP,
    WISH_DROP,
    WISH_KEEP_ALONE /* a directory on the way to a kept entry: this says nothing of its children */
} base_wish;

/*
 * `wishes` has a base_wish for each of the base's ids. The tree must be pruned. What the base has
 * lost is named in a warning and left out, so that the new generation is whole.
 */
coffer_status merge_with_base(coffer_writer *writer, block_health *health, const uint8_t *wishes,
                              coffer_update_summary *changes);

#endif
