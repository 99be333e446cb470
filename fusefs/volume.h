/* A mounted archive, and how its entries appear to the kernel. Nothing is kept per inode. */
#ifndef COFFERFS_VOLUME_H
#define COFFERFS_VOLUME_H

#include <fuse_lowlevel.h>
#include <stdatomic.h>

#include "coffer.h"
#include "options.h"

/* A node's low bits are an entry's id plus one. With -o generations, the rest is its tree's slot.
 */
#define NODE_ID_BITS 32

typedef struct pusher pusher;
typedef struct history history;
typedef struct follower follower;

/*
 * One tree of the mount: a generation, or with -o generations the directory that holds them all.
 * Nodes are the kernel's handles on inodes.
 */
typedef struct {
    coffer_archive *archive; /* NULL for the directory of generations and its symlinks */
    coffer_id root;          /* the directory at its top */
    fuse_ino_t node_base;    /* 0 for the tree at the mount point */
    int64_t time;            /* of the generation, for directories that have none; 0 if unknown */
    uint64_t stamp;          /* tells the generation from others, also from other archives' */
} tree;

typedef struct {
    const options *settings;
    coffer_archive *archive; /* with -o follow, history_tidy() replaces it */
    tree top;                /* at the mount point */
    history *generations;    /* NULL without -o generations */
    follower *following;     /* NULL without -o follow */
    struct fuse_session *session;
    pusher *pusher;
    bool skips_open; /* the kernel can do without OPEN */
    bool skips_opendir;
    bool applies_acls;                /* the kernel has agreed to read and enforce ACLs */
    atomic_bool has_warned;           /* of damage that was mended */
    _Atomic fuse_ino_t last_reported; /* the node of the latest failure in the log */
} volume;

/* Opens the archive and finds the root, or reports why not. Close it whatever the result. */
exit_status volume_open(volume *mounted);
void volume_close(volume *mounted);

/* Opens the file at `path` as the options say, at the newest generation if they name none. */
coffer_status volume_open_archive(const options *settings, const char *path,
                                  coffer_archive **archive);

/*
 * Fills in a tree whose archive is open. Its top is the directory that -o subdir names, or the
 * root. NOT_FOUND if that is no directory.
 */
coffer_status volume_prepare_tree(const volume *mounted, tree *opened);

static inline fuse_ino_t tree_node(const tree *within, coffer_id inode)
{
    return inode == within->root && within->node_base == 0 ? FUSE_ROOT_ID
                                                           : within->node_base + inode + 1;
}

/* An entry, and the tree that it is in. */
typedef struct {
    const tree *within;
    coffer_entry entry;
} located_entry;

coffer_status volume_locate(const volume *mounted, fuse_ino_t node, located_entry *found);

/* The same for a request's node. On a failure it answers the request, and returns false. */
bool volume_entry(fuse_req_t request, fuse_ino_t node, located_entry *found);

/* The directory that ".." stands for. */
coffer_status volume_parent(const volume *mounted, const located_entry *child,
                            located_entry *parent);

/* For how many seconds the kernel may keep what it learns of a name in a tree. */
double volume_timeout(const volume *mounted, const tree *within);

/* Counts the references that the kernel gains to a node, or with a negative count gives up. */
void volume_count_references(const volume *mounted, fuse_ino_t node, int64_t count);

struct fuse_entry_param volume_describe(const volume *mounted, const located_entry *found);

/* Answers a request with the library's failure, and logs its cause. */
void volume_fail(fuse_req_t request, fuse_ino_t node, coffer_status status);

/* Logs a warning the first time that the library has had to mend damage. */
void volume_warn_of_repairs(volume *mounted);

#endif
