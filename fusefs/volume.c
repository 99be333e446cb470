#include "volume.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/sysmacros.h>

#define STAT_BLOCK_SIZE 512
#define PREFERRED_READ_SIZE 4096

static exit_status refuse(const char *archive, coffer_status status)
{
    report("%s: %s", archive, coffer_last_error());
    const bool is_bad = status == COFFER_ERROR_NOT_ARCHIVE || status == COFFER_ERROR_DAMAGED ||
                        status == COFFER_ERROR_TOO_NEW;
    return is_bad ? EXIT_BAD_ARCHIVE : EXIT_FAILED;
}

static exit_status find_root(volume *mounted)
{
    const options *settings = mounted->settings;
    const char *path = settings->subdir ? settings->subdir : "";
    coffer_entry root;
    const coffer_status status = coffer_resolve(mounted->archive, path, &root);
    if (status != COFFER_OK && status != COFFER_ERROR_NOT_FOUND) {
        return refuse(settings->archive, status);
    }
    if (status != COFFER_OK || root.type != COFFER_TYPE_DIRECTORY) {
        report("%s: it holds no directory '%s'; 'coffer list' shows what it holds",
               settings->archive, path);
        return EXIT_FAILED;
    }
    mounted->root = root.id;
    return EXIT_DONE;
}

exit_status volume_open(volume *mounted)
{
    const options *settings = mounted->settings;
    coffer_open_options how = COFFER_OPEN_OPTIONS_INIT;
    how.cache_size = settings->cache_size;
    how.threads = settings->threads;
    const coffer_status status = coffer_open_path(settings->archive, &how, &mounted->archive);
    if (status != COFFER_OK) {
        return refuse(settings->archive, status);
    }
    coffer_info info;
    coffer_get_info(mounted->archive, &info);
    if (info.cut_short) {
        report("%s: the archive is cut short; 'coffer unpack' restores what it still holds",
               settings->archive);
        return EXIT_BAD_ARCHIVE;
    }
    return find_root(mounted);
}

static uint32_t shown_owner(uint32_t option, uint32_t stored)
{
    return option == OPTIONS_OWNER_AS_STORED ? stored : option;
}

struct fuse_entry_param volume_describe(const volume *mounted, const coffer_entry *entry)
{
    static const mode_t formats[] = {
        [COFFER_TYPE_FILE] = S_IFREG,         [COFFER_TYPE_DIRECTORY] = S_IFDIR,
        [COFFER_TYPE_SYMLINK] = S_IFLNK,      [COFFER_TYPE_FIFO] = S_IFIFO,
        [COFFER_TYPE_SOCKET] = S_IFSOCK,      [COFFER_TYPE_CHARACTER_DEVICE] = S_IFCHR,
        [COFFER_TYPE_BLOCK_DEVICE] = S_IFBLK,
    };
    const struct timespec time = {.tv_sec = entry->mtime, .tv_nsec = entry->mtime_nanoseconds};
    const struct stat attributes = {
        .st_ino = entry->inode + 1,
        .st_mode = formats[entry->type] | entry->mode,
        .st_nlink = entry->link_count,
        .st_uid = shown_owner(mounted->settings->uid, entry->uid),
        .st_gid = shown_owner(mounted->settings->gid, entry->gid),
        .st_rdev = makedev(entry->device_major, entry->device_minor),
        .st_size = (off_t)entry->size,
        .st_blksize = PREFERRED_READ_SIZE,
        .st_blocks = (blkcnt_t)((entry->data_size + STAT_BLOCK_SIZE - 1) / STAT_BLOCK_SIZE),
        .st_atim = time,
        .st_mtim = time,
        .st_ctim = time,
    };
    return (struct fuse_entry_param){.ino = volume_node(mounted, entry->inode),
                                     .attr = attributes,
                                     .attr_timeout = VOLUME_TIMEOUT_SECONDS,
                                     .entry_timeout = VOLUME_TIMEOUT_SECONDS};
}

bool volume_entry(fuse_req_t request, fuse_ino_t node, coffer_entry *entry)
{
    const volume *mounted = fuse_req_userdata(request);
    const coffer_status status = coffer_stat(mounted->archive, volume_id(mounted, node), entry);
    if (status != COFFER_OK) {
        volume_fail(request, node, status);
    }
    return status == COFFER_OK;
}

void volume_fail(fuse_req_t request, fuse_ino_t node, coffer_status status)
{
    volume *mounted = fuse_req_userdata(request);
    /* The kernel retries a failed read page by page, and one line says enough. */
    if (atomic_exchange(&mounted->last_reported, node) != node) {
        report("%s: inode %" PRIu64 ": %s", mounted->settings->archive,
               volume_id(mounted, node) + 1, coffer_last_error());
    }
    fuse_reply_err(request, status == COFFER_ERROR_MEMORY ? ENOMEM : EIO);
}
