/*
 * Rebuilds a file that one generation has lost from another generation, which has stored the same
 * bytes again. The result counts only if it has the CRC-32 of the lost file.
 */
#ifndef COFFER_MAINTAIN_REPAIR_DONORS_H
#define COFFER_MAINTAIN_REPAIR_DONORS_H

#include "base/hash_table.h"

/* All zero but `archive` is ready for use. */
typedef struct {
    coffer_archive *archive;
    bool is_indexed;
    pair_map
        by_content; /* from a file's size, CRC and mtime to the last generation and id with them */
} donor_index;

/*
 * Adds to the writer those of the paths that it lacks and that can be rebuilt. `paths` has them one
 * after the other, each with a terminator. Damage is no failure. Fails in writing.
 */
coffer_status donors_restore(donor_index *donors, coffer_archive *damaged, const buffer *paths,
                             coffer_writer *writer);
void donors_free(donor_index *donors);

#endif
