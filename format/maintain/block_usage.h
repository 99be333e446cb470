/* Which bytes of an archive's blocks some files use, and what is to become of each block. */
#ifndef COFFER_MAINTAIN_BLOCK_USAGE_H
#define COFFER_MAINTAIN_BLOCK_USAGE_H

#include "index/extents.h"

/* Bytes of a block that one extent uses, or several that overlap. */
typedef struct {
    uint32_t start;
    uint32_t end;
    uint32_t new_start; /* in its new block; until it has one, among its block's used bytes */
    uint32_t new_block;
} used_range;

#define RANGE_UNPLACED UINT32_MAX

typedef enum {
    MOVE_COPY,   /* as it is, with any bytes that nothing uses */
    MOVE_SHRINK, /* its used bytes are encoded again, alone */
    MOVE_GATHER  /* they are encoded with those of other blocks, in the order of the files */
} move_method;

typedef enum {
    MOVE_PENDING,
    MOVE_BEGUN,
    MOVE_FAILED /* the block is damaged or too new */
} move_state;

typedef struct {
    block_record record; /* all zero if no file uses it */
    ARRAY_OF(used_range) ranges;
    size_t joined_count; /* the ranges up to here are sorted, and do not overlap */
    uint32_t used_size;  /* of those */
    /* If the generation that wrote it is dropped: the block size of the first that uses it. Else 0.
     */
    uint32_t adopter_block_size;
    move_method method;
    move_state state;
    uint32_t new_number; /* of a copy */
    struct held_bytes *held;
} used_block;

/* All zero knows of no use yet. */
typedef struct {
    ARRAY_OF(used_block) blocks; /* by their number in the archive */
    bool needs_format_2;         /* a used block has an algorithm or filter that version 1 lacks */
    extent_list extents;
} block_usage;

/* Notes a file's bytes. Generations come in order, each with the block size that it is to have. */
coffer_status block_usage_note(block_usage *usage, coffer_archive *archive, coffer_id file,
                               uint32_t block_size);

/* Ends the noting. */
void block_usage_settle(block_usage *usage);

/* NULL if no extent that was noted covers this one, as when damage stopped the noting there. */
used_range *block_usage_find(const block_usage *usage, const coffer_extent *extent);
void block_usage_free(block_usage *usage);

#endif
