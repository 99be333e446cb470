/*
 * Generations: the states of the tree that an archive holds, numbered from 1. A prune leaves gaps:
 * the number of one that it dropped is NOT_FOUND, and coffer_info.generation_count is the highest.
 */
#ifndef COFFER_PUBLIC_GENERATIONS_H
#define COFFER_PUBLIC_GENERATIONS_H

#include "reader.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_LABEL_MAX 255

typedef struct coffer_generation {
    uint64_t number;
    int64_t time;          /* when its update began, in seconds since 1970 */
    bool has_time;         /* false for a generation that was packed, to keep that reproducible */
    uint64_t entry_count;  /* with the root */
    uint64_t content_size; /* of all files, holes included, hard links once */
    uint64_t stored_size;  /* the bytes that it added to the archive */
    uint64_t reserved[4];
    char label[COFFER_LABEL_MAX + 1]; /* empty if it has none */
} coffer_generation;

/*
 * Describes any generation, whichever is open. A negative number counts those that are kept, from
 * the newest. Fails with NOT_FOUND, DAMAGED, IO or MEMORY.
 */
COFFER_API coffer_status coffer_get_generation(coffer_archive *archive, int64_t number,
                                               coffer_generation *generation);

typedef coffer_status (*coffer_number_fn)(void *context, uint64_t number);

/*
 * Tells `visit` the number of each generation that was not pruned, the oldest first. One that is
 * lost to damage is among them. Fails with MEMORY.
 */
COFFER_API coffer_status coffer_list_generations(coffer_archive *archive, coffer_number_fn visit,
                                                 void *context);

/*
 * The highest number of a generation whose time is at or before `time`. One that has no time is
 * never chosen. Fails with NOT_FOUND, DAMAGED, IO or MEMORY.
 */
COFFER_API coffer_status coffer_find_generation(coffer_archive *archive, int64_t time,
                                                int64_t *number);

/*
 * Opens another generation of an open archive. The two share their decoded blocks, and a block's
 * number means the same in both. Close *other before `archive`.
 * Fails with NOT_FOUND, DAMAGED, TOO_NEW, IO or MEMORY.
 */
COFFER_API coffer_status coffer_open_generation(coffer_archive *archive, int64_t number,
                                                coffer_archive **other);

/*
 * ARGUMENT unless the text can be a label, which is also a file name in the mount: 1 to 255 bytes
 * without '/' or control characters, and not a whole number, "latest", "." or "..".
 */
COFFER_API coffer_status coffer_check_label(const char *label);

#ifdef __cplusplus
}
#endif

#endif
