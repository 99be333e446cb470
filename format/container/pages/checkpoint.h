/*
 * A checkpoint: a record among the blocks that names entries, for when the index is lost.
 * spec/parity.md has the layout.
 */
#ifndef COFFER_CONTAINER_PAGES_CHECKPOINT_H
#define COFFER_CONTAINER_PAGES_CHECKPOINT_H

#include "container/pages/entry.h"

/* After ENTRY_HARD_LINK: a directory that is named only for the sake of what lies below it. */
#define CHECKPOINT_PARENT 8

#define CHECKPOINT_ENTRIES_MAX 8192

/* Blocks whose numbers are equal modulo this share a slot in the context. */
#define CHECKPOINT_BLOCK_SLOTS 64

typedef struct {
    entry_metadata metadata; /* its attribute_set only tells one set from another, or is 0 */
    uint32_t depth;          /* the components in its path */
    name_view name;
    bool implied;
    coffer_slice attributes; /* a set as in the attribute table, or nothing */
    name_view target;        /* of a symlink, or the path that a hard link is another name of */
    uint32_t device_major;
    uint32_t device_minor;
    const coffer_extent *extents;
    size_t extent_count;
} checkpoint_entry;

/* A block that a checkpoint refers to. */
typedef struct {
    uint64_t number;
    uint64_t offset;
} checkpoint_block;

/* What the next entry is written as a difference from. */
typedef struct {
    uint64_t mtime;
    uint64_t mtime_nanoseconds;
    uint64_t block;
    uint64_t block_ends[CHECKPOINT_BLOCK_SLOTS]; /* where the latest extent in each block ended */
    uint32_t attribute_set;
    size_t name_length;
    char name[COFFER_NAME_MAX];
} checkpoint_context;

/* All zero is an empty checkpoint. */
typedef struct {
    page_builder columns;
    checkpoint_context context;
    size_t entry_count;
    ARRAY_OF(checkpoint_block) blocks; /* the caller fills in their offsets before sealing */
    bool failed;
} checkpoint_builder;

/* A bound on the bytes that an entry adds to a checkpoint's columns, and the bound so far. */
size_t checkpoint_entry_weight(const checkpoint_entry *entry);
size_t checkpoint_weight(const checkpoint_builder *builder);

void checkpoint_add(checkpoint_builder *builder, const checkpoint_entry *entry);

/* Makes `record` the whole record, but for its header, for which it leaves room. */
coffer_status checkpoint_seal(checkpoint_builder *builder, uint32_t level, region *scratch,
                              buffer *record);
void checkpoint_free(checkpoint_builder *builder);

/* In the entry that this takes, an extent's `block` is the block's offset in the archive. */
typedef coffer_status (*checkpoint_visit_fn)(void *context, const char *path,
                                             const checkpoint_entry *entry);

/* Visits the entries in a record's payload, which has CODEC_PADDING after it. */
coffer_status checkpoint_parse(const uint8_t *payload, size_t size, checkpoint_visit_fn visit,
                               void *context);

/* The columns, shared by the writer and the parser. */
typedef enum {
    CHECKPOINT_SHAPES,
    CHECKPOINT_DEPTHS,
    CHECKPOINT_NAME_SHARED,
    CHECKPOINT_NAME_REST,
    CHECKPOINT_TIMES,
    CHECKPOINT_DETAILS,
    CHECKPOINT_LENGTHS,
    CHECKPOINT_ATTRIBUTES,
    CHECKPOINT_EXTENT_BLOCKS,
    CHECKPOINT_EXTENT_OFFSETS,
    CHECKPOINT_TARGETS,
    CHECKPOINT_BLOCKS,
    CHECKPOINT_COLUMN_COUNT
} checkpoint_column;

typedef enum {
    ATTRIBUTES_NONE,
    ATTRIBUTES_NEW,
    ATTRIBUTES_AS_BEFORE
} checkpoint_attributes;

static inline int checkpoint_compare_blocks(const void *a, const void *b)
{
    const checkpoint_block *first = a;
    const checkpoint_block *second = b;
    return (first->number > second->number) - (first->number < second->number);
}

#endif
