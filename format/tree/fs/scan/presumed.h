/*
 * The files that a scan gave the writer as unchanged, before it had the proof. Those that get none
 * are taken out of the writer again, and become the items of a second pass, which reads them.
 *
 * Invariant: with a file, the list has every hard link that was made to it.
 */
#ifndef COFFER_TREE_FS_SCAN_PRESUMED_H
#define COFFER_TREE_FS_SCAN_PRESUMED_H

#include "tree/fs/scan/plan.h"

typedef struct {
    uint32_t original; /* the sighting that needs the proof: its own, unless it is a hard link */
    uint32_t own;      /* or NO_SIGHTING */
    uint32_t listed_inode;
    bool is_followed;
    bool has_new_directory; /* it lies in the next of the directories, and not in the latest */
} presumed_file;

/* All zero is an empty list. */
typedef struct {
    ARRAY_OF(presumed_file) files;
    ARRAY_OF(scan_item) directories; /* an item for some file of each */
    buffer names; /* with NULs: the whole path where the directory is new, else the last name */
    scan_batch unproven;
    size_t handed_count; /* of the unproven */
} presumed_list;

coffer_status presumed_add(presumed_list *list, const scan_item *item, const char *path,
                           uint32_t original, uint32_t own);

/* Asks for the proofs, fills `unproven`, and takes those files out of the writer. */
coffer_status presumed_withdraw(presumed_list *list, const scan_plan *plan);

/* A fill_fn that hands out the unproven files. */
coffer_status presumed_fill(void *list, scan_batch *batch);

void presumed_free(presumed_list *list);

#endif
