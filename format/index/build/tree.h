/*
 * The entries added so far, in the order of adding. Only the caller's thread changes them.
 *
 * Between calls, a node's parent and original come no later than it, no two nodes that are not
 * removed have one path, and each file's extents are consecutive and add up to its size. So a file
 * gets all its extents before another gets any.
 */
#ifndef COFFER_INDEX_BUILD_TREE_H
#define COFFER_INDEX_BUILD_TREE_H

#include "container/pages/entry.h"
#include "index/build/attribute_pool.h"

typedef enum {
    NODE_ADDED,
    NODE_MADE,      /* a parent that no call has described yet */
    NODE_UNCHANGED, /* a file that gets the content of the parent's file `earlier` at the end */
    NODE_REMOVED
} node_state;

typedef struct {
    entry_metadata metadata;
    uint64_t name_at; /* in the tree's names; a symlink's target follows the name */
    uint64_t size;    /* of a file or target; for a device, major << 32 | minor */
    uint64_t first_extent;
    uint64_t extent_count;
    /*
     * A list of the archive that resembles the file's extents. With `has_final_list` it is the one
     * that gives them. These are the fields of a list_ref, in less memory.
     */
    uint64_t list_first;
    uint32_t list_count;
    uint32_t parent;     /* always an earlier node */
    uint32_t original;   /* the node with the metadata and content: itself, but for a hard link */
    uint32_t link_count; /* its names that are not removed; 0 for a hard link */
    uint32_t crc;
    uint32_t earlier; /* in an update, the parent's file that has its content; else 0 */
    uint16_t name_length;
    uint8_t list_kind;
    bool has_final_list;
    uint8_t state;
    bool implied; /* these two are as in coffer_new_entry */
    bool partial;
    bool is_carried_over; /* a file that has the very extents of one in the parent */
} node;

typedef struct {
    node *nodes;
    size_t node_count;
    size_t node_capacity;
    coffer_extent *extents; /* each file's are consecutive */
    size_t extent_count;
    size_t extent_capacity;
    buffer names;
    hash_table by_name;
    attribute_pool attributes;

    /* The directory of the latest path, as spelled there, which the next path mostly shares. */
    buffer recent_path;
    uint32_t recent_directory;
} tree;

/* The tree starts all zero, and is freed in any case. */
coffer_status tree_init(tree *entries);
void tree_free(tree *entries);

coffer_status tree_add(tree *entries, const coffer_new_entry *entry, uint32_t *added);
/* The two halves of tree_add(), for a caller that may need no node: the checks and the metadata. */
coffer_status tree_describe(tree *entries, const coffer_new_entry *entry, entry_metadata *metadata);

/* Finds or makes the directory of a path, and gives its last name, which is empty for the root. */
coffer_status tree_reach(tree *entries, const char *path, uint32_t *directory, name_view *name);

coffer_status tree_link(tree *entries, const char *path, const char *existing);

/* Frees a node's name. What lies below it goes too, once it is pruned. */
void tree_remove(tree *entries, uint32_t index);

/* False if there is no such node. The root is found by "". */
bool tree_find(const tree *entries, const char *path, uint32_t *index);

/* A node's path in the archive, with a terminator, in place of what `path` held. */
coffer_status tree_path(const tree *entries, uint32_t file, buffer *path);

/* 0 if there is none: the root is no one's child. */
uint32_t tree_find_child(const tree *entries, uint32_t parent, name_view name);

/* Makes a node for a name that is free. It is a made directory until it is described. */
coffer_status tree_make_child(tree *entries, uint32_t parent, name_view name, uint32_t *index);

/* Gives the newest node its target, which makes it a symlink. */
coffer_status tree_set_target(tree *entries, uint32_t index, name_view target);

/* Makes a node that has no content another name of `original`. */
void tree_make_link(tree *entries, uint32_t link, uint32_t original);

/* Appends to a file, joining the extent to the one before where it continues that. */
coffer_status tree_extend(tree *entries, uint32_t file, uint64_t block, uint32_t block_offset,
                          uint64_t length);

/* Whether the node's metadata and content go into the index, under any name. */
static inline bool node_is_stored(const node *each)
{
    return each->link_count > 0;
}

static inline list_ref node_list(const node *file)
{
    return (list_ref){file->list_first, file->list_count, file->list_kind};
}

/* A list of 2^32 records or more is not remembered. */
static inline void node_set_list(node *file, list_ref list, bool is_final)
{
    file->list_first = list.first;
    file->list_count = (uint32_t)list.count;
    file->list_kind = (uint8_t)(list.count <= UINT32_MAX ? list.kind : LIST_NONE);
    file->has_final_list = is_final && file->list_kind != LIST_NONE;
}

static inline const coffer_extent *tree_extents(const tree *entries, const node *file)
{
    return file->extent_count > 0 ? entries->extents + file->first_extent : NULL;
}

static inline name_view tree_name(const tree *entries, const node *named)
{
    return (name_view){(const char *)entries->names.data + named->name_at, named->name_length};
}

#endif
