/* Requests about one entry, or about the whole file system. */
#include <errno.h>
#include <unistd.h>

#include "operations.h"

#define STATFS_BLOCK_SIZE 4096

void metadata_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    const volume *mounted = fuse_req_userdata(request);
    coffer_entry entry;
    const coffer_status status =
        coffer_lookup(mounted->archive, volume_id(mounted, parent), name, &entry);
    if (status == COFFER_OK) {
        const struct fuse_entry_param found = volume_describe(mounted, &entry);
        fuse_reply_entry(request, &found);
    } else if (status == COFFER_ERROR_NOT_FOUND) {
        /* The kernel remembers a miss that is given as node 0, but not one given as ENOENT. */
        const struct fuse_entry_param miss = {.entry_timeout = VOLUME_TIMEOUT_SECONDS};
        fuse_reply_entry(request, &miss);
    } else {
        volume_fail(request, parent, status);
    }
}

void metadata_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)file;
    coffer_entry entry;
    if (volume_entry(request, node, &entry)) {
        const struct fuse_entry_param found = volume_describe(fuse_req_userdata(request), &entry);
        fuse_reply_attr(request, &found.attr, found.attr_timeout);
    }
}

void metadata_readlink(fuse_req_t request, fuse_ino_t node)
{
    const volume *mounted = fuse_req_userdata(request);
    char target[COFFER_TARGET_MAX + 1];
    const coffer_status status =
        coffer_read_link(mounted->archive, volume_id(mounted, node), target);
    if (status == COFFER_OK) {
        fuse_reply_readlink(request, target);
    } else {
        volume_fail(request, node, status);
    }
}

/*
 * Asked only where the kernel does not check modes itself. Then the one who mounts may read
 * everything, but `test -x` must still agree with what execve() would say.
 */
void metadata_access(fuse_req_t request, fuse_ino_t node, int wanted)
{
    coffer_entry entry;
    if (volume_entry(request, node, &entry)) {
        const bool executable =
            entry.type == COFFER_TYPE_DIRECTORY || (entry.mode & (S_IXUSR | S_IXGRP | S_IXOTH));
        fuse_reply_err(request, (wanted & X_OK) && !executable ? EACCES : 0);
    }
}

void metadata_statfs(fuse_req_t request, fuse_ino_t node)
{
    (void)node;
    const volume *mounted = fuse_req_userdata(request);
    coffer_info info;
    coffer_get_info(mounted->archive, &info);
    const struct statvfs totals = {
        .f_bsize = STATFS_BLOCK_SIZE,
        .f_frsize = STATFS_BLOCK_SIZE,
        .f_blocks = (info.content_size + STATFS_BLOCK_SIZE - 1) / STATFS_BLOCK_SIZE,
        .f_files = info.entry_count,
        .f_namemax = COFFER_NAME_MAX,
    };
    fuse_reply_statfs(request, &totals);
}
