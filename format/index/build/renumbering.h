/*
 * Fits the nodes of a sparse tree in among the entries that the parent retains. Breadth-first order
 * does not depend on other entries, so both keep their order, and the two sequences are merged.
 */
#ifndef COFFER_INDEX_BUILD_RENUMBERING_H
#define COFFER_INDEX_BUILD_RENUMBERING_H

#include "index/build/numbering.h"
#include "index/build/parent_pages.h"
#include "index/build/tree_delta.h"

typedef struct {
    const tree_delta *delta;
    /* For each node, in the order of the new ids: the parent's id that it replaces or precedes. */
    uint32_t *positions;
    ARRAY_OF(uint32_t) inserted; /* the positions of the nodes that replace nothing, rising */
} renumbering;

/*
 * Gives the nodes their ids in the whole table, and adds the retained children to their counts.
 * `numbers` has numbered them breadth first; its `node_of_id` stays as that list of nodes alone.
 * `ids` starts all zero but for `delta`, and is freed in any case.
 */
coffer_status renumbering_make(const tree *entries, const parent_pages *parent, numbering *numbers,
                               renumbering *ids);

/* The new id of an entry of the parent. For a removed one, that of the next entry. */
uint32_t renumbering_translate(const renumbering *ids, uint32_t old_id);

void renumbering_free(renumbering *ids);

#endif
