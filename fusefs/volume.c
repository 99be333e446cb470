#include "volume.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/sysmacros.h>

#include "follower.h"
#include "history.h"
#include "identity.h"

#define STAT_BLOCK_SIZE 512
#define PREFERRED_READ_SIZE 4096
#define CENTURY_SECONDS 3.2e9
#define FOLLOWED_SECONDS 0.5

/* A mount serves many readers for a long time, so its cache is larger than the library's. */
#define CACHE_SIZE_DEFAULT ((uint64_t)256 << 20)

static exit_status refuse(const char *archive, coffer_status status)
{
    report("%s: %s", archive, coffer_last_error());
    const bool is_bad = status == COFFER_ERROR_NOT_ARCHIVE || status == COFFER_ERROR_DAMAGED ||
                        status == COFFER_ERROR_TOO_NEW;
    return is_bad ? EXIT_BAD_ARCHIVE : EXIT_FAILED;
}

coffer_status volume_prepare_tree(const volume *mounted, tree *opened)
{
    const char *subdir = mounted->settings->subdir;
    coffer_entry entry;
    const coffer_status status = coffer_resolve(opened->archive, subdir ? subdir : "", &entry);
    if (status != COFFER_OK) {
        return status;
    }
    opened->root = entry.id;
    opened->time = identity_time(opened->archive);
    opened->stamp = identity_stamp(opened->archive);
    return entry.type == COFFER_TYPE_DIRECTORY ? COFFER_OK : COFFER_ERROR_NOT_FOUND;
}

static exit_status show_one_generation(volume *mounted)
{
    const options *settings = mounted->settings;
    mounted->top.archive = mounted->archive;
    const coffer_status status = volume_prepare_tree(mounted, &mounted->top);
    if (status == COFFER_ERROR_NOT_FOUND) {
        report("%s: it holds no directory '%s'; 'coffer list' shows what it holds",
               settings->archive, settings->subdir ? settings->subdir : "");
        return EXIT_FAILED;
    }
    return status == COFFER_OK ? EXIT_DONE : refuse(settings->archive, status);
}

/* Replaces the newest generation, which is open, with the one of a time. */
static coffer_status reopen_at(const char *path, coffer_open_options how, int64_t time,
                               coffer_archive **archive)
{
    const coffer_status found = coffer_find_generation(*archive, time, &how.generation);
    coffer_close(*archive);
    *archive = NULL;
    return found == COFFER_OK ? coffer_open_path(path, &how, archive) : found;
}

coffer_status volume_open_archive(const options *settings, const char *path,
                                  coffer_archive **archive)
{
    coffer_open_options how = COFFER_OPEN_OPTIONS_INIT;
    how.cache_size = settings->cache_size;
    how.threads = settings->threads;
    how.generation = settings->generation;
    how.label = settings->label;
    how.offset = settings->offset;
    coffer_status status = coffer_open_path(path, &how, archive);
    if (status == COFFER_OK && settings->has_time) {
        status = reopen_at(path, how, settings->time, archive);
    }
    if (status == COFFER_OK && settings->cache_size == 0) {
        coffer_widen_cache(*archive, CACHE_SIZE_DEFAULT);
    }
    return status;
}

exit_status volume_open(volume *mounted)
{
    const options *settings = mounted->settings;
    if (settings->follows && !(mounted->following = follower_create(mounted))) {
        return EXIT_FAILED;
    }
    const coffer_status status =
        volume_open_archive(settings, settings->archive, &mounted->archive);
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
    if (info.end_destroyed) {
        report("%s: its end is destroyed, and with it any generation after %" PRIu64,
               settings->archive, info.generation_count);
    }
    if (info.end_uncertain) {
        report("%s: it does not end with generation %" PRIu64
               ": either an update is unfinished, or this copy was cut short",
               settings->archive, info.generation_count);
    }
    const exit_status shown =
        settings->all_generations ? history_open(mounted) : show_one_generation(mounted);
    volume_warn_of_repairs(mounted);
    return shown;
}

void volume_close(volume *mounted)
{
    follower_destroy(mounted->following);
    history_close(mounted->generations);
    coffer_close(mounted->archive);
}

coffer_status volume_locate(const volume *mounted, fuse_ino_t node, located_entry *found)
{
    const uint64_t slot = mounted->generations ? node >> NODE_ID_BITS : 0;
    found->within = &mounted->top;
    if (slot > 0) {
        const coffer_status status = history_tree(mounted->generations, slot, &found->within);
        if (status != COFFER_OK) {
            return status;
        }
    }
    const tree *within = found->within;
    const coffer_id id = node == FUSE_ROOT_ID ? within->root : node - within->node_base - 1;
    return within->archive ? coffer_stat(within->archive, id, &found->entry)
                           : history_stat(mounted->generations, id, &found->entry);
}

bool volume_entry(fuse_req_t request, fuse_ino_t node, located_entry *found)
{
    const coffer_status status = volume_locate(fuse_req_userdata(request), node, found);
    if (status != COFFER_OK) {
        volume_fail(request, node, status);
    }
    return status == COFFER_OK;
}

coffer_status volume_parent(const volume *mounted, const located_entry *child,
                            located_entry *parent)
{
    const tree *within = child->within;
    const bool is_top = child->entry.id == within->root;
    return volume_locate(mounted, is_top ? FUSE_ROOT_ID : tree_node(within, child->entry.parent),
                         parent);
}

/*
 * A generation never changes, so the kernel may keep everything for good. But only libfuse enforces
 * allow_root, and it never sees what the kernel answers from its caches.
 */
double volume_timeout(const volume *mounted, const tree *within)
{
    const bool may_change = mounted->following && !within->archive;
    return mounted->settings->allows_root ? 0 : may_change ? FOLLOWED_SECONDS : CENTURY_SECONDS;
}

void volume_count_references(const volume *mounted, fuse_ino_t node, int64_t count)
{
    if (mounted->following) {
        history_count_references(mounted->generations, node >> NODE_ID_BITS, count);
    }
}

static uint32_t shown_owner(uint32_t option, uint32_t stored)
{
    return option == OPTIONS_OWNER_AS_STORED ? stored : option;
}

/* A directory that is stored only as a parent may have no time, and would show 1970. */
static struct timespec shown_time(const located_entry *found)
{
    const coffer_entry *entry = &found->entry;
    /* Format 1 has no mark for such a root, but gives it fixed metadata. */
    const bool is_parent = entry->implied || (entry->id == COFFER_ROOT && entry->mode == 0755 &&
                                              entry->uid == 0 && entry->gid == 0);
    const bool has_none = is_parent && entry->mtime == 0 && entry->mtime_nanoseconds == 0;
    return (struct timespec){.tv_sec = has_none ? found->within->time : entry->mtime,
                             .tv_nsec = entry->mtime_nanoseconds};
}

struct fuse_entry_param volume_describe(const volume *mounted, const located_entry *found)
{
    const coffer_entry *entry = &found->entry;
    static const mode_t formats[] = {
        [COFFER_TYPE_FILE] = S_IFREG,         [COFFER_TYPE_DIRECTORY] = S_IFDIR,
        [COFFER_TYPE_SYMLINK] = S_IFLNK,      [COFFER_TYPE_FIFO] = S_IFIFO,
        [COFFER_TYPE_SOCKET] = S_IFSOCK,      [COFFER_TYPE_CHARACTER_DEVICE] = S_IFCHR,
        [COFFER_TYPE_BLOCK_DEVICE] = S_IFBLK,
    };
    const struct timespec time = shown_time(found);
    const struct stat attributes = {
        .st_ino = found->within->node_base + entry->inode + 1,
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
    const tree *named_in = entry->id == found->within->root ? &mounted->top : found->within;
    return (struct fuse_entry_param){.ino = tree_node(found->within, entry->inode),
                                     .generation = identity_of_inode(found),
                                     .attr = attributes,
                                     .attr_timeout = volume_timeout(mounted, found->within),
                                     .entry_timeout = volume_timeout(mounted, named_in)};
}

void volume_fail(fuse_req_t request, fuse_ino_t node, coffer_status status)
{
    volume *mounted = fuse_req_userdata(request);
    /* The kernel retries a failed read page by page, and one line says enough. */
    if (atomic_exchange(&mounted->last_reported, node) != node) {
        report("%s: inode %" PRIu64 ": %s", mounted->settings->archive,
               node == FUSE_ROOT_ID ? mounted->top.root + 1 : node, coffer_last_error());
    }
    fuse_reply_err(request, status == COFFER_ERROR_MEMORY ? ENOMEM : EIO);
}

void volume_warn_of_repairs(volume *mounted)
{
    if (mounted->has_warned) {
        return;
    }
    coffer_info info;
    coffer_get_info(mounted->archive, &info);
    if (info.repaired && !atomic_exchange(&mounted->has_warned, true)) {
        report("%s: the archive is damaged, and what was read of it has been repaired; "
               "'coffer repair' writes a whole copy",
               mounted->settings->archive);
    }
}
