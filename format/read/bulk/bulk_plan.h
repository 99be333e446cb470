/*
 * The plan of a bulk read: reading many files in the order of their blocks, so that each block is
 * decoded once, however the files share blocks and however little memory there is.
 *
 * The blocks are the plan's steps. A file's data is cut into segments, each of which is delivered
 * at one step. A segment whose extents lie in several blocks is delivered at the last of them, and
 * the earlier ones are kept until then. Where they cannot be kept, the segment is split.
 *
 * Invariants, once the plan is arranged:
 * 1. The steps are in the order of their blocks' numbers, the early ones first. With no room, none
 *    is early. The segments are in the order of their steps.
 * 2. Each extent lies within its block. Its step is its segment's, or an earlier one whose last use
 *    is not before that.
 * 3. Each file has at least one segment, and its segments cover each byte of its data once.
 */
#ifndef COFFER_READ_BULK_BULK_PLAN_H
#define COFFER_READ_BULK_BULK_PLAN_H

#include <stdatomic.h>

#include "base/error.h"
#include "base/hash_table.h"
#include "base/region.h"
#include "base/thresholds.h"
#include "container/pages/block.h"

/* An extent, or a part of a long one. */
typedef struct {
    uint32_t step; /* its block's index in the plan */
    uint32_t offset;
    uint32_t length;
} bulk_extent;

/* Consecutive bytes of a file. A file without data has one segment without extents. */
typedef struct {
    uint64_t file_offset;
    uint32_t file; /* its index in the plan */
    uint32_t first_extent;
    uint32_t extent_count;
    uint32_t step;
} bulk_segment;

typedef struct {
    uint64_t size;
    uint32_t group; /* files of one group are best handled by one thread */
    /*
     * The CRC-32 is linear, so each segment's share can be XORed in, in any order. This starts as
     * the stored CRC, and is zero once all of an intact file has been seen.
     */
    _Atomic uint32_t crc_left;
    _Atomic uint32_t segments_left;
    _Atomic uint32_t failed_step; /* of a block of the file that could not be loaded, or 0 */
} bulk_file;

/* Step 0 has no block. It delivers the files without data that come before any other. */
typedef struct {
    block_record record;
    uint64_t number;        /* in the archive */
    uint64_t delivered;     /* the bytes of the step's segments */
    uint32_t end_segment;   /* the first segment after this step's */
    uint32_t segments_left; /* not yet delivered */
    uint32_t last_use;      /* the last step that needs the block */
    uint32_t later_extents; /* how many of its extents are in the segments of later steps */
    uint32_t first_expired; /* a list of the steps whose last use is this one, ended by 0 */
    uint32_t next_expired;
    bool is_early;  /* it is small, and goes before the large blocks that it patches */
    bool is_loaded; /* or has failed to load */
    region output;
    failure *fault; /* why it could not be loaded, or NULL */
} bulk_step;

/* Start it as all zero. */
typedef struct {
    ARRAY_OF(bulk_file) files;
    ARRAY_OF(bulk_segment) segments;
    ARRAY_OF(bulk_extent) extents;
    ARRAY_OF(bulk_step) steps;
    pair_map step_by_number;
    uint32_t latest_step; /* the latest answer from that map, which the next part often shares */
    uint64_t data_size;   /* of all extents */
} bulk_plan;

/*
 * Appends an entry to `files`, with its content if it is a file. After a failure the entry is not
 * in the plan. Entries may come from any generations of one archive.
 */
coffer_status bulk_plan_add(bulk_plan *plan, coffer_archive *archive, const coffer_entry *entry,
                            uint32_t group);

/* Has a block decoded even if no file uses it. */
coffer_status bulk_plan_add_block(bulk_plan *plan, coffer_archive *archive, uint64_t number);

/* The memory that the plan takes so far. */
size_t bulk_plan_size(const bulk_plan *plan);

/* Puts steps and segments in order, keeping blocks for later steps within `room` bytes. */
coffer_status bulk_plan_arrange(bulk_plan *plan, uint64_t room);

/* After a file's last segment: whether it was intact, and the cause if it was not. */
coffer_status bulk_plan_verdict(const bulk_plan *plan, uint32_t file);

/* Leaves the plan all zero. */
void bulk_plan_free(bulk_plan *plan);

#endif
