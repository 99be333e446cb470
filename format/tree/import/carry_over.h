/* Gives the importer an entry of the parent generation, for a name that the input only lists. */
#ifndef COFFER_TREE_IMPORT_CARRY_OVER_H
#define COFFER_TREE_IMPORT_CARRY_OVER_H

#include "tree/archive_source.h"
#include "tree/import/importer.h"

/* All zero is ready. */
typedef struct {
    entry_details details;
    pair_map first_names; /* From an inode with several names to an offset in `paths`. */
    buffer paths;
    member_path earlier;
} carry_over;

/*
 * Offers the entry that was at `earlier_path` under the name `spelling`. A directory stays where
 * it was, with all below it. *found is false if there is no such entry, or no parent generation.
 */
coffer_status carry_over_entry(carry_over *carry, importer *import, const char *earlier_path,
                               const char *spelling, bool *found);

void carry_over_free(carry_over *carry);

#endif
