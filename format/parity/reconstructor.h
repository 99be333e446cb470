/*
 * Mends what a reader finds damaged. It does nothing until then, and needs no help from the index:
 * the tags after a damaged byte lead to its group. Any number of threads may share it.
 */
#ifndef COFFER_PARITY_RECONSTRUCTOR_H
#define COFFER_PARITY_RECONSTRUCTOR_H

#include <pthread.h>

#include "base/hash_table.h"
#include "parity/mender.h"

/* Whether the bytes pass their own CRC. */
typedef bool (*intact_fn)(const void *context, const uint8_t *bytes, size_t size);

/* A block, page or record to read. */
typedef struct {
    uint8_t *bytes;
    size_t size;
    uint64_t offset;
    intact_fn is_intact;
    const void *context;
    bool in_index; /* whose group may be larger than a full one */
} checked_read;

typedef struct {
    group_findings findings;
    bool is_current;    /* false before the first examination, and once the findings are dropped */
    uint32_t revisions; /* the times that they proved out of date */
} known_group;

typedef struct {
    pthread_mutex_t lock; /* for all below */
    ARRAY_OF(known_group) groups;
    pair_map tagless; /* the numbers of the chunks that were searched in vain */
} reconstructor;

void reconstructor_init(reconstructor *mending);

/* Reads with the help of the parity. Gives DAMAGED unless the result is intact, or MEMORY. */
coffer_status reconstructor_read(reconstructor *mending, const archive_input *input,
                                 const checked_read *wanted);
void reconstructor_free(reconstructor *mending);

#endif
