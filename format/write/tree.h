/* The entries added so far, in the order of adding. Only the caller's thread changes them. */
#ifndef COFFER_WRITE_TREE_H
#define COFFER_WRITE_TREE_H

#include "container/entry.h"
#include "write/attribute_pool.h"

typedef enum {
    NODE_ADDED,
    NODE_IMPLIED, /* a parent that no call has described yet */
    NODE_ABANDONED
} node_state;

typedef struct {
    entry_metadata metadata;
    uint64_t name_at; /* in the tree's names; a symlink's target follows the name */
    uint64_t size;    /* of a file or target; for a device, major << 32 | minor */
    uint64_t first_extent;
    uint64_t extent_count;
    uint32_t parent;
    uint32_t original; /* the node with the metadata and content: itself, but for a hard link */
    uint32_t link_count;
    uint32_t crc;
    uint16_t name_length;
    uint8_t state;
} node;

typedef struct {
    node *nodes;
    size_t node_count;
    size_t node_capacity;
    coffer_extent *extents; /* each file's are consecutive */
    size_t extent_count;
    size_t extent_capacity;
    buffer names;
    intern_set by_name;
    attribute_pool attributes;

    /* The directory of the latest path, as spelled there, which the next path mostly shares. */
    buffer recent_path;
    uint32_t recent_directory;
} tree;

/* The tree starts all zero, and is freed in any case. */
coffer_status tree_init(tree *entries);
void tree_free(tree *entries);

coffer_status tree_add(tree *entries, const coffer_new_entry *entry, uint32_t *added);
coffer_status tree_link(tree *entries, const char *path, const char *existing);

/* Appends to a file, joining the extent to the one before where it continues that. */
coffer_status tree_extend(tree *entries, uint32_t file, uint64_t block, uint32_t block_offset,
                          uint64_t length);

static inline name_view tree_name(const tree *entries, const node *named)
{
    return (name_view){(const char *)entries->names.data + named->name_at, named->name_length};
}

#endif
