/* The first pass of a repack, over the index alone: what the new archive gets, and by what means.
 */
#ifndef COFFER_MAINTAIN_REPACK_PLAN_H
#define COFFER_MAINTAIN_REPACK_PLAN_H

#include "maintain/block_usage.h"
#include "maintain/changed_entries.h"
#include "store/generations.h"
#include "tree/events.h"

/* May add to a generation after its own entries. `number` is the one it has in the old archive. */
typedef coffer_status (*repack_supplement_fn)(void *context, coffer_writer *writer,
                                              uint64_t number);

typedef struct {
    coffer_archive *archive;
    const coffer_write_options *writing;  /* may be NULL */
    const coffer_repack_options *options; /* may be NULL */

    /* For a salvage, which checks each file that it keeps. */
    repack_supplement_fn supplement;
    void *context;

    /* For a prune: the generations to keep, with their numbers. */
    const generation_list *kept;
    size_t unchanged_count; /* so many of the first have nothing dropped before them */
} repack_request;

typedef struct {
    repack_request request;
    coffer_write_options writing;
    coffer_repack_options options;
    tree_events events; /* with the total set */

    generation_list numbers;  /* of the generations that are kept */
    changed_entries *changes; /* for each of them, from the one before */
    bool keeps_numbers;       /* stubs fill the gaps between them */
    bool distrusts_blocks;
    bool recodes;      /* the files are decoded and encoded again, and `usage` is of no use */
    block_usage usage; /* with each block's method */
    uint32_t largest_block;
    uint64_t estimated_size; /* of the new archive, unless it recodes */

    /* The start of the archive that is copied as it is: its generations, blocks and bytes. */
    size_t copied_count;
    uint64_t copied_block_count;
    uint64_t copied_size;
} repack_plan;

/* The caller frees the plan in any case, and does not move it. */
coffer_status repack_plan_make(repack_plan *plan, const repack_request *request);

/* What the caller does not change stays as the generation was written. */
coffer_write_options repack_plan_options(const repack_plan *plan, const trailer *old);

/* The block size that the generation's options stand for. */
coffer_status repack_plan_block_size(const repack_plan *plan, const trailer *old, uint32_t *size);

void repack_plan_free(repack_plan *plan);

#endif
