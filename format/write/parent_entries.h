/*
 * What an update has been told of its parent's entries, at one byte each.
 *
 * A file that is added again just as the parent has it is only **confirmed** here, and gets no
 * node. So an update that finds nothing changed needs little memory. Between calls:
 * 1. A confirmed entry has one name, its directory has a node that is not removed, and no node has
 *    its path. Before a call looks at the tree under such a path, the entry is made a node.
 * 2. Every directory above an entry with an override or a visit has a visit.
 */
#ifndef COFFER_WRITE_PARENT_ENTRIES_H
#define COFFER_WRITE_PARENT_ENTRIES_H

#include "base/hash_table.h"
#include "index/archive.h"
#include "index/build/tree.h"
#include "index/entries.h"

/* What the caller has said of an entry. It holds for all below it too. */
typedef enum {
    OVERRIDE_NONE,
    OVERRIDE_KEEP,
    OVERRIDE_DELETE,
    OVERRIDE_KEEP_ALONE /* a directory on the way to a kept entry: this says nothing of its children
                         */
} entry_override;

enum {
    ENTRY_OVERRIDE_MASK = 3,
    ENTRY_CONFIRMED = 4,
    ENTRY_VISITED = 8 /* the merge must look at it */
};

/* All zero is an empty parent. */
typedef struct {
    coffer_archive *archive;
    tree *entries;
    uint8_t *states; /* by id */
    pair_map
        directories; /* from a node that has had confirmed children to the parent's id for it */
    uint32_t recent_node; /* the latest of those nodes, plus one */
    coffer_id recent_id;
    entry_cursor cursor; /* at the entry that was offered last */
    buffer path;
} parent_entries;

coffer_status parent_entries_init(parent_entries *self, coffer_archive *archive, tree *entries);
void parent_entries_free(parent_entries *self);

/* Notes what is to become of the parent's entry at `path`, if it has one. */
coffer_status parent_entries_override(parent_entries *self, const char *path,
                                      entry_override override);

/* Has the merge look at an entry. */
coffer_status parent_entries_visit(parent_entries *self, coffer_id id);

/*
 * Confirms the parent's file `id` if the entry has its path and metadata, and nothing else has that
 * path. Otherwise the caller adds a node. Fails as tree_add().
 */
coffer_status parent_entries_confirm(parent_entries *self, const coffer_new_entry *entry,
                                     coffer_id id, bool *is_confirmed);

/* Makes a node of the confirmed file at the path or above it, if there is one; or of them all. */
coffer_status parent_entries_reveal(parent_entries *self, const char *path);
coffer_status parent_entries_reveal_all(parent_entries *self);

#endif
