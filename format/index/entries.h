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

/* Keeps a leaf pinned from one call to the next, which spares a pass in order the cache's lock. */
typedef struct {
    const page *leaf; /* NULL at first */
} entry_cursor;

/* The entry's own record, which is good until the cursor's next call. */
coffer_status entry_cursor_seek(page_cache *index, entry_cursor *cursor, coffer_id id,
                                const entry_record **record);

/* As coffer_stat(). */
coffer_status entry_cursor_stat(page_cache *index, entry_cursor *cursor, coffer_id id,
                                coffer_entry *entry);

void entry_cursor_close(page_cache *index, entry_cursor *cursor);

/* As coffer_lookup(). */
coffer_status entry_look_up(page_cache *index, coffer_id directory, name_view name,
                            coffer_entry *entry);

/* The list of a file, which is LIST_NONE if its extents are inline. */
coffer_status entry_get_list(page_cache *index, coffer_id id, list_ref *list);

/* An entry that its directory counts among its children, from `first_child` on. */
coffer_status entry_get_child(page_cache *index, coffer_id directory, coffer_id first_child,
                              coffer_id id, coffer_entry *entry);

#endif
