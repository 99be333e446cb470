/* Tells how two entries differ, in COFFER_DIFFERS bits. */
#ifndef COFFER_TREE_DIFF_ENTRIES_H
#define COFFER_TREE_DIFF_ENTRIES_H

#include "coffer.h"

/* For two entries of one type, as far as it shows without reading a file. */
uint32_t entries_compare_records(const coffer_new_entry *old, const coffer_new_entry *new);

/* For two stored entries, without what lies below them. Of hard links only the count matters. */
coffer_status entries_compare(coffer_archive *older, const coffer_entry *old, coffer_archive *newer,
                              const coffer_entry *new, uint32_t *differences);

static inline coffer_change_kind entries_kind_of(uint32_t differences)
{
    return (differences & (COFFER_DIFFERS_TYPE | COFFER_DIFFERS_CONTENT)) != 0
               ? COFFER_CHANGE_CHANGED
               : COFFER_CHANGE_METADATA;
}

#endif
