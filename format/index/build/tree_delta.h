/*
 * How the writer's tree lies on the parent's entry table. Each entry of the parent is replaced by
 * the node of its path, removed, or retained: it stays as it is, and has no node.
 *
 * The directories above a node are nodes too. No entry that has several names is retained.
 */
#ifndef COFFER_INDEX_BUILD_TREE_DELTA_H
#define COFFER_INDEX_BUILD_TREE_DELTA_H

#include "base/buffer.h"

typedef struct {
    uint32_t replaces; /* the parent's entry of the node's path, by its id plus one; or 0 */
    uint32_t retained_children;
    uint32_t retained_subdirectories;
    bool is_same; /* its metadata and content are those of that entry */
} node_delta;

/* All zero is a tree that has every entry as a node. */
typedef struct {
    bool is_sparse;               /* else none is retained, and the table is written afresh */
    ARRAY_OF(node_delta) of_node; /* for every node, if there is a parent */
    ARRAY_OF(uint32_t) removed;   /* the ids, rising; only where it is sparse */
    uint64_t retained_count;
    uint64_t retained_size; /* of the files among them */
} tree_delta;

#endif
