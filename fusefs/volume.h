/* A mounted archive, and how its entries appear to the kernel. Nothing is kept per inode. */
#ifndef COFFERFS_VOLUME_H
#define COFFERFS_VOLUME_H

#include <fuse_lowlevel.h>
#include <stdatomic.h>

#include "coffer.h"
#include "options.h"

/* An archive never changes, so the kernel may keep what it learns for good: a century. */
#define VOLUME_TIMEOUT_SECONDS 3.2e9

typedef struct pusher pusher;

typedef struct {
    const options *settings;
    coffer_archive *archive;
    coffer_id root; /* the directory at the mount point */
    struct fuse_session *session;
    pusher *pusher;
    bool skips_open; /* the kernel can do without OPEN */
    bool skips_opendir;
    _Atomic fuse_ino_t last_reported; /* the node of the latest failure in the log */
} volume;

/* Opens the archive and finds the root, or reports why not. The caller closes ->archive. */
exit_status volume_open(volume *mounted);

/* Nodes are the kernel's handles on inodes: the id plus one, but always 1 for the root. */
static inline fuse_ino_t volume_node(const volume *mounted, coffer_id inode)
{
    return inode == mounted->root ? FUSE_ROOT_ID : inode + 1;
}

static inline coffer_id volume_id(const volume *mounted, fuse_ino_t node)
{
    return node == FUSE_ROOT_ID ? mounted->root : node - 1;
}

struct fuse_entry_param volume_describe(const volume *mounted, const coffer_entry *entry);

/* Gets a node's entry, or answers the request with an error and returns false. */
bool volume_entry(fuse_req_t request, fuse_ino_t node, coffer_entry *entry);

/* Answers a request with the library's failure, and logs its cause. */
void volume_fail(fuse_req_t request, fuse_ino_t node, coffer_status status);

#endif
