/*
 * Finds the leaves of the extent table that release 1.1.0 misplaced. Where a parity record came
 * right before an update's index, the offsets of the leaves that it copied were too low by that
 * record's size.
 */
#ifndef COFFER_STORE_MISPLACED_H
#define COFFER_STORE_MISPLACED_H

#include "store/source.h"

/*
 * If a leaf that `end` puts at `offset` may be such a one, gives where it would lie. Only its CRC
 * there proves that it is.
 */
bool misplaced_leaf_locate(source *input, const trailer *end, uint64_t offset,
                           uint64_t *true_offset);

#endif
