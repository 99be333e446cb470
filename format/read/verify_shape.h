/*
 * Proves of one generation after another all that a walk would prove of the tree's shape, and
 * parses a leaf of entries only where the generation before lacks it.
 *
 * A shared leaf may have other ids and another origin in each generation. So it keeps an outline of
 * each leaf, in numbers that are relative to those, and fits the outlines together anew each time.
 */
#ifndef COFFER_READ_VERIFY_SHAPE_H
#define COFFER_READ_VERIFY_SHAPE_H

#include "base/buffer.h"

typedef struct {
    coffer_id first;
    struct leaf_outline *outline;
    /* Its entries may mean something else than they did in the generation before. */
    bool is_new;
    uint32_t count;
} shaped_leaf;

/* The leaves of the latest generation that was proven, in order. All zero knows of none. */
typedef ARRAY_OF(shaped_leaf) tree_shape;

/*
 * Replaces the shape with this generation's, whose other tables must continue the earlier one's.
 * Any failure leaves it empty. One other than MEMORY only says that a walk has to decide: a sound
 * tree fails too unless it is numbered breadth first.
 */
coffer_status tree_shape_prove(tree_shape *shape, coffer_archive *generation);

/* Leaves it empty. */
void tree_shape_forget(tree_shape *shape);

#endif
