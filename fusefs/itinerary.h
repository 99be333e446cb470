/*
 * Tells the library which files a walk will come to. It matters where the files of one directory
 * lie in more blocks than the cache holds, as in a store of files that are named by their hashes:
 * without a plan, nearly every file would cost a decode.
 */
#ifndef COFFERFS_ITINERARY_H
#define COFFERFS_ITINERARY_H

#include <pthread.h>

#include "volume.h"

typedef struct {
    pthread_mutex_t lock;    /* guards all below */
    coffer_archive *planned; /* the archive that has our plan, or NULL */
    uint64_t plan_end;       /* the pushed size at which the plan is used up */
    uint64_t sample_pushed;  /* the pushed size and the count of decodes at the latest check */
    uint64_t sample_decodes;
} itinerary;

/* It starts all zero. */
void itinerary_init(itinerary *self);
void itinerary_free(itinerary *self);

/* Ends the plan, so that its archive can be closed. */
void itinerary_forget(itinerary *self);

/*
 * Call it before a directory is pushed, with the size of all files that have been pushed. If the
 * cache is thrashing, it plans a walk from there on. Any failure only leaves the reads slower.
 */
void itinerary_update(itinerary *self, const located_entry *directory, bool backwards,
                      uint64_t pushed_size);

#endif
