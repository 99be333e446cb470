/*
 * Checks the distinct contents of files, from any generations, in bulk reads. When the plan of one
 * has filled its share of the memory it is run, and the next begins.
 *
 * Between calls, each content that was added is in the plan, or has been checked. Of those, it
 * remembers all that failed, and the others unless memory is short.
 */
#ifndef COFFER_READ_VERIFY_CONTENT_H
#define COFFER_READ_VERIFY_CONTENT_H

#include "read/bulk/bulk_read.h"

typedef struct {
    /* The caller sets these, and zeroes the rest. */
    coffer_archive *archive;
    coffer_progress_fn progress;
    coffer_status (*note)(void *context, coffer_status status); /* of a block that no file uses */
    void *context;

    uint64_t done; /* of `total` bytes */
    uint64_t total;
    bulk_plan plan;
    pair_map known;  /* the fingerprints of contents; those of the plan's files come last */
    pair_map failed; /* from a fingerprint to its index in `causes` */
    ARRAY_OF(failure) causes;
    buffer is_decoded; /* a byte for each block, by number */
} content_check;

/* Fails in reading the file's extents, with MEMORY, or with a callback's status. */
coffer_status content_check_add(content_check *check, coffer_archive *generation,
                                const coffer_entry *file);

/* Has a block decoded, unless a file has used it. Fails as the call above. */
coffer_status content_check_add_block(content_check *check, coffer_archive *generation,
                                      uint64_t number);

/* Checks all that is waiting. */
coffer_status content_check_run(content_check *check);

/* The same, and then takes nothing for checked: for when block numbers change their meaning. */
coffer_status content_check_start_again(content_check *check);

/* NULL unless the file's content was checked and failed. Sets the fingerprint of the content. */
const failure *content_check_failure(const content_check *check, coffer_archive *generation,
                                     const coffer_entry *file, pair_key *print);
void content_check_free(content_check *check);

#endif
