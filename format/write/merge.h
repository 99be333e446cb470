/* Completes an update's tree with what it keeps of the parent, and counts what has changed. */
#ifndef COFFER_WRITE_MERGE_H
#define COFFER_WRITE_MERGE_H

#include "coffer.h"

/*
 * The tree must be pruned. What the parent has lost is named in a warning and left out, so that the
 * new generation is whole.
 */
coffer_status merge_with_parent(coffer_writer *writer);

#endif
