/* Gives the tree's nodes their ids: each directory's children are consecutive, sorted by name. */
#ifndef COFFER_INDEX_BUILD_NUMBERING_H
#define COFFER_INDEX_BUILD_NUMBERING_H

#include "index/build/tree.h"

typedef struct {
    uint32_t id;
    uint32_t first_link; /* of an original: the lowest id among its names */
    /* Breadth first, every node has it: the id after the children of all earlier entries. */
    uint32_t first_child;
    uint32_t child_count;
    uint32_t subdirectory_count;
} node_number;

typedef struct {
    node_number *of_node;
    uint32_t *node_of_id;
    size_t count;
} numbering;

/* `numbers` starts all zero, and is freed in any case. Format 1 numbers depth first. */
coffer_status numbering_make(const tree *entries, bool is_breadth_first, numbering *numbers);
void numbering_free(numbering *numbers);

#endif
