/*
 * Decides which paths of a directory are scanned for a comparison with an archive.
 *
 * Those are the paths that were named when it was packed. Their parents may hold other entries on
 * the disk, the neighbours. A neighbour that a member chooses is scanned too, and so shows as
 * added. Where there are no members, each neighbour gets a notice.
 */
#ifndef COFFER_TREE_DIFF_DISK_INPUTS_H
#define COFFER_TREE_DIFF_DISK_INPUTS_H

#include "tree/diff/comparison.h"

typedef ARRAY_OF(coffer_input) disk_input_list;

/* Fills an empty list. Call disk_inputs_free() also after a failure. */
coffer_status disk_inputs_find(const comparison *run, disk_input_list *inputs);
void disk_inputs_free(disk_input_list *inputs);

#endif
