/* What a writer has to be told to turn one generation of an archive into a later one. */
#ifndef COFFER_MAINTAIN_CHANGED_ENTRIES_H
#define COFFER_MAINTAIN_CHANGED_ENTRIES_H

#include "base/buffer.h"

typedef ARRAY_OF(uint32_t) id_list;

/* All zero knows of no way but to add every entry. */
typedef struct {
    uint64_t since; /* the older generation's number, or 0 */

    /*
     * Of the newer generation, sorted: each entry that is new or may differ, each name of a hard
     * link, and the directories above those and above the removed ones. All others are the same.
     */
    id_list added;
    id_list removed; /* of the older generation, without what lies below them */
} changed_entries;

/*
 * Finds nothing if many entries have changed, or if it meets damage. Fails with MEMORY. The caller
 * frees it in any case.
 */
coffer_status changed_entries_find(changed_entries *changes, coffer_archive *older,
                                   coffer_archive *newer);
bool changed_entries_has(const changed_entries *changes, coffer_id id);

/* Takes the removed entries out of a writer whose base has the older generation's tree. */
coffer_status changed_entries_remove(const changed_entries *changes, coffer_archive *older,
                                     coffer_writer *writer);
void changed_entries_free(changed_entries *changes);

#endif
