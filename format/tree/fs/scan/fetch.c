#include "tree/fs/scan/fetch.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/path.h"
#include "index/archive.h"
#include "tree/fs/scan/attributes.h"
#include "tree/fs/scan/identity.h"
#include "tree/writer_sink.h"

#define CHANGED_TYPE "store it: it changed its type while it was read"

/* One item, on its way to a result. */
typedef struct {
    fetcher *fetch;
    const scan_item *item;
    const char *name; /* in the fetcher's directory */
    fetched_item *result;
} request;

static void fail(fetched_item *result, const char *action, int error)
{
    result->state = FETCH_FAILED;
    result->failure = (scan_failure){action, error};
}

void fetcher_rest(fetcher *fetch)
{
    if (fetch->directory >= 0) {
        close(fetch->directory);
    }
    fetch->directory = -1;
    if (fetch->plan->base) {
        entry_cursor_close(&fetch->plan->base->index, &fetch->cursor);
    }
}

void fetcher_free(fetcher *fetch)
{
    fetcher_rest(fetch);
    buffer_free(&fetch->metadata);
}

/*
 * Opens the directory by its path, and checks that it is the one that the walk listed. So a symlink
 * that has taken the place of one of its parents cannot lead out of the tree.
 */
static bool open_directory(const request *asked, const char *path, size_t length, int flags)
{
    fetcher *fetch = asked->fetch;
    struct stat *status = &asked->result->status;
    fetcher_rest(fetch);
    fetch->directory_number = asked->item->directory_number;
    fetch->directory =
        input_open(&fetch->plan->inputs, asked->item->input, path, length, flags | O_DIRECTORY);
    if (fetch->directory < 0 || fstat(fetch->directory, status) != 0) {
        fail(asked->result, "open", errno);
    } else if (!same_inode(inode_key(status), asked->item->directory)) {
        fail(asked->result, "open it: a directory on its path was replaced meanwhile", 0);
    } else {
        return true;
    }
    fetcher_rest(fetch);
    return false;
}

static void describe(const request *asked, node file, fetch_state state)
{
    fetcher *fetch = asked->fetch;
    buffer_put(&fetch->metadata, "", 1);
    /* Calls by name do not follow a symlink, and its own attributes are not its target's. */
    if (!fetch->plan->options->no_attributes && !(file.name && asked->item->is_followed)) {
        attributes_record(&fetch->metadata, file);
    }
    asked->result->state = state;
}

/* For a file that is not opened, and whose status is in the result. */
static void describe_by_name(const request *asked)
{
    fetcher *fetch = asked->fetch;
    if (S_ISLNK(asked->result->status.st_mode)) {
        char target[COFFER_TARGET_MAX + 1]; /* one byte too many is for the writer to refuse */
        const ssize_t length = readlinkat(fetch->directory, asked->name, target, sizeof target);
        if (length < 0) {
            fail(asked->result, "read", errno);
            return;
        }
        buffer_put(&fetch->metadata, target, (size_t)length);
    }
    describe(asked, (node){fetch->directory, asked->name}, FETCH_DESCRIBED);
}

static bool stat_by_name(const request *asked)
{
    return fstatat(asked->fetch->directory, asked->name, &asked->result->status,
                   asked->item->is_followed ? 0 : AT_SYMLINK_NOFOLLOW) == 0;
}

/*
 * For a name that was listed as a regular file and is none. The listing shows what lies under a
 * bind mount, and knows nothing of fakeroot's devices. Those are stored as what they are.
 */
static void fetch_other_type(const request *asked)
{
    const struct stat *status = &asked->result->status;
    const int64_t ctime = time_in_nanoseconds(status->st_ctim);
    const bool was_so_before = S_ISCHR(status->st_mode) || S_ISBLK(status->st_mode) ||
                               status->st_dev != asked->item->directory.high ||
                               ctime < asked->fetch->plan->start_time;
    if (was_so_before && !S_ISDIR(status->st_mode)) {
        describe_by_name(asked);
    } else {
        fail(asked->result, CHANGED_TYPE, 0);
    }
}

static bool is_archive(const request *asked)
{
    const scan_plan *plan = asked->fetch->plan;
    const coffer_output *output = plan->output;
    const struct stat *status = &asked->result->status;
    if (!S_ISREG(status->st_mode)) {
        return false;
    }
    output_relation relation =
        output ? identity_relation(output, status, asked->fetch->directory, asked->name)
               : OUTPUT_UNRELATED;
    if (relation == OUTPUT_UNRELATED && plan->has_archive_file &&
        same_inode(inode_key(status), plan->archive_file) &&
        identity_is_open_file(asked->fetch->directory, asked->name, plan->archive_fd)) {
        relation = OUTPUT_ITSELF;
    }
    if (relation != OUTPUT_UNRELATED) {
        asked->result->state = relation == OUTPUT_ITSELF ? FETCH_ARCHIVE : FETCH_TEMPORARY;
    }
    return relation != OUTPUT_UNRELATED;
}

/* For a regular file whose status is in the result. One that is mounted by itself gets no stamp. */
static void check_for_stamp(const request *asked)
{
    fetcher *fetch = asked->fetch;
    fetched_item *result = asked->result;
    result->has_stamp = false;
    if (!fetch->plan->keeps_stat_cache || result->status.st_dev != asked->item->directory.high) {
        return;
    }
    if (!fetch->knows_file_system || fetch->device != result->status.st_dev) {
        fetch->knows_file_system = true;
        fetch->device = result->status.st_dev;
        fetch->file_system = file_system_of(fetch->directory);
    }
    result->file_system = fetch->file_system;
    result->has_stamp = file_has_own_ctime(fetch->file_system, &result->status);
}

/* O_NONBLOCK, in case a FIFO has taken the file's place. A lease has to be waited for, though. */
static void open_file(const request *asked)
{
    fetched_item *result = asked->result;
    const int directory = asked->fetch->directory;
    const int flags = O_RDONLY | O_NOCTTY | (asked->item->is_followed ? 0 : O_NOFOLLOW);
    int fd = open_without_atime(directory, asked->name, flags | O_NONBLOCK);
    if (fd < 0 && errno == EWOULDBLOCK) {
        fd = open_without_atime(directory, asked->name, flags);
    }
    const int error = errno;
    result->has_stamp = false;
    if (fd >= 0 ? fstat(fd, &result->status) != 0 : !stat_by_name(asked)) {
        fail(result, "open", fd >= 0 ? errno : error);
    } else if (!S_ISREG(result->status.st_mode)) {
        fetch_other_type(asked);
    } else if (fd < 0) {
        check_for_stamp(asked);
        fail(result, "open", error);
    } else if (!is_archive(asked)) {
        check_for_stamp(asked);
        result->is_settled =
            result->has_stamp &&
            file_settle(result->file_system, fd, &result->status, asked->fetch->plan->base != NULL);
        describe(asked, (node){fd, NULL}, FETCH_OPEN);
        result->fd = fd;
        return;
    }
    if (fd >= 0) {
        close(fd);
    }
}

static bool has_size_and_mtime(const request *asked, const coffer_entry *earlier)
{
    const struct stat *status = &asked->result->status;
    coffer_new_entry now = {.mtime = status->st_mtim.tv_sec,
                            .mtime_nanoseconds = (uint32_t)status->st_mtim.tv_nsec};
    tree_options_adjust_time(asked->fetch->plan->options, &now);
    return earlier->size == (uint64_t)status->st_size && earlier->mtime == now.mtime &&
           earlier->mtime_nanoseconds == now.mtime_nanoseconds;
}

/* Whether the base may have the file as it is. A change of its attributes shows in its ctime. */
static bool presume_unchanged(const request *asked, const coffer_entry *earlier)
{
    const scan_plan *plan = asked->fetch->plan;
    const path_history history = asked->item->history;
    fetched_item *result = asked->result;
    if (!change_tracker_knows(plan->changes, history) || !stat_by_name(asked) ||
        !S_ISREG(result->status.st_mode) || !has_size_and_mtime(asked, earlier)) {
        return false;
    }
    check_for_stamp(asked);
    if (!result->has_stamp ||
        !change_tracker_may_have(plan->changes, history, change_stamp(history, &result->status))) {
        return false;
    }
    buffer *metadata = &asked->fetch->metadata;
    buffer_put(metadata, "", 1);
    if (earlier->has_attributes &&
        attributes_record_stored(metadata, plan->base, earlier->id) != COFFER_OK) {
        metadata->size = result->metadata_offset;
        return false;
    }
    result->state = FETCH_UNCHANGED;
    result->base_id = earlier->id;
    return true;
}

/* Names come in the base's order, so the entry after the last one mostly spares a search. */
static bool find_earlier(const request *asked, coffer_entry *earlier)
{
    fetcher *fetch = asked->fetch;
    const coffer_id directory = asked->item->base_directory;
    if (directory == NO_BASE_ID) {
        return false;
    }
    const bool is_next = fetch->next_id != COFFER_ROOT &&
                         entry_cursor_stat(&fetch->plan->base->index, &fetch->cursor,
                                           fetch->next_id, earlier) == COFFER_OK &&
                         earlier->parent == directory && strcmp(earlier->name, asked->name) == 0;
    const bool is_found =
        is_next || coffer_lookup(fetch->plan->base, directory, asked->name, earlier) == COFFER_OK;
    fetch->next_id = is_found ? earlier->id + 1 : COFFER_ROOT;
    return is_found;
}

static void fetch_file(const request *asked)
{
    coffer_entry earlier;
    const bool has_earlier = find_earlier(asked, &earlier) && earlier.type == COFFER_TYPE_FILE;
    if (!has_earlier || !presume_unchanged(asked, &earlier)) {
        open_file(asked);
    }
    asked->result->is_as_base = has_earlier && has_size_and_mtime(asked, &earlier);
}

static void fetch_by_name(const request *asked)
{
    const item_kind kind = asked->item->kind;
    const struct stat *status = &asked->result->status;
    const bool wants_content = !asked->fetch->plan->wants_no_content;
    if (kind == ITEM_FILE && wants_content) {
        fetch_file(asked);
        return;
    }
    if (!stat_by_name(asked)) {
        fail(asked->result, "read", errno);
    } else if (S_ISDIR(status->st_mode) != (kind == ITEM_UNOPENED)) {
        fail(asked->result, CHANGED_TYPE, 0);
    } else if (S_ISREG(status->st_mode) && wants_content) {
        fetch_file(asked);
    } else if (!is_archive(asked)) {
        describe_by_name(asked);
    }
}

void fetch_item(fetcher *fetch, const scan_item *item, const char *path, fetched_item *result)
{
    const char *name = path_last(path);
    const request asked = {fetch, item, name[0] != '\0' ? name : ".", result};
    *result = (fetched_item){.metadata_offset = fetch->metadata.size, .fd = -1};
    if (item->kind == ITEM_FAILED || item->kind == ITEM_EXCLUDED) {
        fail(result, item->failure.action, item->failure.error);
    } else if (item->kind == ITEM_DIRECTORY || item->kind == ITEM_PARENT) {
        /* A parent need not be readable. */
        const bool is_parent = item->kind == ITEM_PARENT;
        if (open_directory(&asked, path, strlen(path), is_parent ? O_PATH : O_RDONLY)) {
            describe(&asked, (node){fetch->directory, is_parent ? "." : NULL}, FETCH_DESCRIBED);
        }
    } else if ((fetch->directory >= 0 && fetch->directory_number == item->directory_number) ||
               open_directory(&asked, path, (size_t)(name - path), O_PATH)) {
        fetch_by_name(&asked);
    }
    result->metadata_size = fetch->metadata.size - result->metadata_offset;
}

/* As in GNU tar, a followed symlink and its target become two names of one file. */
bool fetch_may_be_linked(const scan_plan *plan, const struct stat *status)
{
    return !S_ISDIR(status->st_mode) && (status->st_nlink > 1 || plan->options->dereference);
}
