/* The names that a tar or zip has given so far, as a file system would hold them. */
#ifndef COFFER_TREE_IMPORT_NAME_TREE_H
#define COFFER_TREE_IMPORT_NAME_TREE_H

#include "base/hash_table.h"
#include "tree/import/held_member.h"

#define NAME_ROOT 0

typedef enum {
    NAME_IMPLIED, /* A directory that is known only as a parent. */
    NAME_DIRECTORY,
    NAME_SYMLINK,
    NAME_OTHER
} name_kind;

typedef struct {
    held_member *held; /* While the entry waits: its member, or the one that it is a link to. */
    size_t name_at;    /* Where its last component lies in `names`. */
    uint32_t parent;
    uint16_t name_length;
    uint8_t kind; /* A name_kind. */
    bool has_children;
} name_node;

typedef struct {
    ARRAY_OF(name_node) nodes; /* A parent comes before its children. */
    buffer names;
    hash_table by_name; /* The nodes' numbers, by parent and name. */
} name_tree;

static inline bool name_is_directory(const name_node *node)
{
    return node->kind <= NAME_DIRECTORY;
}

/* Starts a tree that is all zero with an implied root. */
coffer_status name_tree_init(name_tree *tree);
void name_tree_free(name_tree *tree);

/* Follows a normalized path as far as it exists. *rest is what is left of it, "" for nothing. */
uint32_t name_tree_follow(const name_tree *tree, const char *path, const char **rest);

/* Adds a path below the directory *node, as implied directories. *node becomes the last of them. */
coffer_status name_tree_extend(name_tree *tree, const char *path, uint32_t *node);

/* Replaces the buffer's content with a node's path and a terminator. */
coffer_status name_tree_path(const name_tree *tree, uint32_t node, buffer *path);

#endif
