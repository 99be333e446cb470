/* The table of handlers, and the terms agreed with the kernel to spare round trips. */
#include "operations.h"

#include <errno.h>

/* Reads ahead that may be under way at once. The kernel's default of 12 would idle many cores. */
#define BACKGROUND_REQUESTS 64

/* libfuse has this flag from 3.10 on. */
#ifndef FUSE_CAP_CACHE_SYMLINKS
#define FUSE_CAP_CACHE_SYMLINKS 0
#endif

static unsigned wanted_capabilities(const options *settings)
{
    unsigned wanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_PARALLEL_DIROPS |
                      FUSE_CAP_EXPORT_SUPPORT;
    /* For allow_root, libfuse must see every lookup, open and readlink, to check who asks. */
    if (!settings->compat && !settings->allows_root) {
        wanted |= FUSE_CAP_READDIRPLUS | FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_NO_OPEN_SUPPORT |
                  FUSE_CAP_NO_OPENDIR_SUPPORT;
    }
    /* fusermount3 knows a dead mount by a failing open of its root, so that open must reach us. */
    if (settings->auto_unmount) {
        wanted &= ~(unsigned)FUSE_CAP_NO_OPENDIR_SUPPORT;
    }
    return settings->checks_permissions ? wanted | FUSE_CAP_POSIX_ACL : wanted;
}

static void negotiate(void *context, struct fuse_conn_info *connection)
{
    volume *mounted = context;
    connection->want = wanted_capabilities(mounted->settings) & connection->capable;
    connection->max_background = BACKGROUND_REQUESTS;
    /* libfuse ends the session unless this repeats the mount option. */
    connection->max_read = mounted->settings->max_read;
    connection->max_write = OPERATIONS_TRANSFER_MAX;
    mounted->skips_open = connection->want & FUSE_CAP_NO_OPEN_SUPPORT;
    mounted->skips_opendir = connection->want & FUSE_CAP_NO_OPENDIR_SUPPORT;
    mounted->applies_acls = connection->want & FUSE_CAP_POSIX_ACL;
}

/* To a kernel that can skip it, ENOSYS means: never ask again, and keep the pages. */
static void answer_open(fuse_req_t request, struct fuse_file_info *file, bool can_skip)
{
    if (can_skip) {
        fuse_reply_err(request, ENOSYS);
    } else {
        file->keep_cache = 1;
        fuse_reply_open(request, file);
    }
}

static void open_file(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)node;
    const volume *mounted = fuse_req_userdata(request);
    answer_open(request, file, mounted->skips_open);
}

static void open_directory(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)node;
    const volume *mounted = fuse_req_userdata(request);
    file->cache_readdir = 1;
    answer_open(request, file, mounted->skips_opendir);
}

/* Some kernels hand libfuse's ENOSYS on to overlayfs, whose copy-up then fails. */
static void refuse_ioctl(fuse_req_t request, fuse_ino_t node, unsigned command, void *argument,
                         struct fuse_file_info *file, unsigned flags, const void *input,
                         size_t input_size, size_t output_size)
{
    (void)node, (void)command, (void)argument, (void)file;
    (void)flags, (void)input, (void)input_size, (void)output_size;
    fuse_reply_err(request, ENOTTY);
}

const struct fuse_lowlevel_ops operations = {
    .init = negotiate,
    .open = open_file,
    .opendir = open_directory,
    .ioctl = refuse_ioctl,
    .lookup = metadata_lookup,
    .forget = metadata_forget,
    .getattr = metadata_getattr,
    .readlink = metadata_readlink,
    .access = metadata_access,
    .statfs = metadata_statfs,
    .readdir = listing_readdir,
    .readdirplus = listing_readdirplus,
    .read = content_read,
    .lseek = content_lseek,
    .getxattr = attributes_get,
    .listxattr = attributes_list,
};
