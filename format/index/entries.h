/* Entry records, for the reader's other parts. */
#ifndef COFFER_INDEX_ENTRIES_H
#define COFFER_INDEX_ENTRIES_H

#include "container/pages/entry.h"
#include "index/table.h"

typedef struct {
    const page *leaf; /* to be released */
    const entry_record *record;
    coffer_id id;
} pinned_entry;

/* The record that has an entry's metadata and content: its own, but for a hard link. */
coffer_status entry_pin_original(page_cache *index, coffer_id id, pinned_entry *entry);

/* As coffer_lookup(). */
coffer_status entry_look_up(page_cache *index, coffer_id directory, name_view name,
                            coffer_entry *entry);

/* The list of a file, which is LIST_NONE if its extents are inline. */
coffer_status entry_get_list(page_cache *index, coffer_id id, list_ref *list);

/* An entry that its directory counts among its children, from `first_child` on. */
coffer_status entry_get_child(page_cache *index, coffer_id directory, coffer_id first_child,
                              coffer_id id, coffer_entry *entry);

#endif
