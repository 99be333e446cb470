/* Requests about one entry, or about the whole file system. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "history.h"
#include "operations.h"
#include "push.h"

#define STATFS_BLOCK_SIZE 4096

/* Whether -o subdir shows the entry. A hard link's inode may lie outside, and counts as shown. */
static bool is_shown(const located_entry *found)
{
    const tree *within = found->within;
    coffer_entry above = found->entry;
    if (within->root == COFFER_ROOT ||
        (above.type != COFFER_TYPE_DIRECTORY && above.link_count > 1)) {
        return true;
    }
    for (uint32_t depth = 0; above.id != within->root; depth++) {
        if (above.id == COFFER_ROOT || depth == COFFER_DEPTH_MAX ||
            coffer_stat(within->archive, above.parent, &above) != COFFER_OK) {
            return false;
        }
    }
    return true;
}

/* The kernel asks for "." and ".." to turn a file handle, which may be forged, into an inode. */
static coffer_status look_up(const volume *mounted, fuse_ino_t node, const char *name,
                             located_entry *found)
{
    located_entry directory;
    const coffer_status status = volume_locate(mounted, node, &directory);
    if (status != COFFER_OK) {
        return status;
    }
    if (strcmp(name, ".") == 0) {
        *found = directory;
        return is_shown(found) ? COFFER_OK : COFFER_ERROR_NOT_FOUND;
    }
    if (strcmp(name, "..") == 0) {
        return volume_parent(mounted, &directory, found);
    }
    found->within = directory.within;
    return directory.within->archive
               ? coffer_lookup(directory.within->archive, directory.entry.id, name, &found->entry)
               : history_lookup(mounted->generations, name, found);
}

void metadata_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    const volume *mounted = fuse_req_userdata(request);
    located_entry found;
    found.within = &mounted->top;
    const coffer_status status = look_up(mounted, parent, name, &found);
    if (status == COFFER_OK) {
        const struct fuse_entry_param described = volume_describe(mounted, &found);
        if (fuse_reply_entry(request, &described) == 0) {
            volume_count_references(mounted, described.ino, 1);
        }
        push_after_lookup(mounted->pusher, &found);
    } else if (status == COFFER_ERROR_NOT_FOUND) {
        /* The kernel remembers a miss that is given as node 0, but not one given as ENOENT. */
        const struct fuse_entry_param miss = {.entry_timeout =
                                                  volume_timeout(mounted, found.within)};
        fuse_reply_entry(request, &miss);
    } else {
        volume_fail(request, parent, status);
    }
}

void metadata_forget(fuse_req_t request, fuse_ino_t node, uint64_t count)
{
    volume_count_references(fuse_req_userdata(request), node, -(int64_t)count);
    fuse_reply_none(request);
}

void metadata_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)file;
    located_entry found;
    if (volume_entry(request, node, &found)) {
        const struct fuse_entry_param described =
            volume_describe(fuse_req_userdata(request), &found);
        fuse_reply_attr(request, &described.attr, described.attr_timeout);
    }
}

void metadata_readlink(fuse_req_t request, fuse_ino_t node)
{
    const volume *mounted = fuse_req_userdata(request);
    located_entry found;
    if (!volume_entry(request, node, &found)) {
        return;
    }
    char target[COFFER_TARGET_MAX + 1];
    const coffer_status status =
        found.within->archive ? coffer_read_link(found.within->archive, found.entry.id, target)
                              : history_read_link(mounted->generations, found.entry.id, target);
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
    located_entry found;
    if (volume_entry(request, node, &found)) {
        const bool executable = found.entry.type == COFFER_TYPE_DIRECTORY ||
                                (found.entry.mode & (S_IXUSR | S_IXGRP | S_IXOTH));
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
