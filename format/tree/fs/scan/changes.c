#include "tree/fs/scan/changes.h"

#include <fcntl.h>
#include <time.h>

#include "tree/fs/path.h"

#define SECOND INT64_C(1000000000)
#define MILLISECOND INT64_C(1000000)

/* More inputs than this are recorded as one hash, which serves only a scan of the same list. */
#define COVERED_PATHS_MAX 128

/* A directory that has changed is likely to change again, and counts so many times its size. */
#define CHANGED_WEIGHT 64

/* The second halves of the keys in the index. The first three lead to masks of records. */
enum {
    KEY_COVERED,
    KEY_SOURCE,
    KEY_EXCEPTION,
    KEY_IDENTITY /* plus the number of the record */
};

static uint32_t find_mask(const change_tracker *tracker, uint64_t hash, uint64_t kind)
{
    uint64_t mask = 0;
    return pair_map_get(&tracker->index, (pair_key){hash, kind}, &mask) ? (uint32_t)mask : 0;
}

static coffer_status add_to_mask(change_tracker *tracker, uint64_t hash, uint64_t kind,
                                 size_t number)
{
    return pair_map_put(&tracker->index, (pair_key){hash, kind},
                        find_mask(tracker, hash, kind) | 1U << number);
}

static coffer_status index_record(change_tracker *tracker, size_t number)
{
    const scan_record *record = &tracker->earlier.records[number];
    for (size_t i = 0; i < record->covered.count; i++) {
        const covered_path *covered = &record->covered.items[i];
        TRY(add_to_mask(tracker, covered->path, KEY_COVERED, number));
        TRY(add_to_mask(tracker, marks_mix(covered->path, covered->source), KEY_SOURCE, number));
    }
    for (size_t i = 0; i < record->exceptions.count; i++) {
        TRY(add_to_mask(tracker, record->exceptions.items[i], KEY_EXCEPTION, number));
    }
    for (size_t i = 0; i < record->directories.count; i++) {
        const directory_mark *mark = &record->directories.items[i];
        TRY(pair_map_put(&tracker->index, (pair_key){mark->key, KEY_IDENTITY + number},
                         mark->identity));
    }
    return COFFER_OK;
}

/* Times outside the years 1970 to 2262 count as later than any scan. */
static int64_t nanoseconds_of(struct timespec time)
{
    const int64_t seconds = time.tv_sec;
    return seconds > 0 && seconds < INT64_MAX / SECOND ? seconds * SECOND + time.tv_nsec
                                                       : INT64_MAX;
}

/* A round ctime suggests a file system that rounds down, by up to two seconds on FAT. */
static bool is_before(int64_t ctime, int64_t time)
{
    const int64_t margin = ctime % SECOND == 0               ? 2 * SECOND
                           : ctime % (10 * MILLISECOND) == 0 ? 10 * MILLISECOND
                                                             : MILLISECOND;
    return ctime < time - margin;
}

bool change_is_before(struct timespec ctime, int64_t time)
{
    return is_before(nanoseconds_of(ctime), time);
}

/* Without recursion, an input does not stand for all below it, and so cannot be a covered path. */
static uint64_t hash_long_list(const input_list *inputs, bool no_recursion)
{
    uint64_t hash = marks_mix(MARKS_ROOT_HASH, no_recursion);
    size_t top_count = 0;
    for (size_t i = 0, top = 0; i < inputs->count; i++) {
        const scan_input *input = &inputs->items[i];
        if (i == 0 || no_recursion || !path_is_within(input->path, inputs->items[top].path) ||
            strcmp(input->origin, inputs->items[top].origin) != 0) {
            hash = marks_mix(marks_hash_path(marks_hash_path(hash, input->origin), input->path), 1);
            top = i;
            top_count++;
        }
    }
    return no_recursion || top_count > COVERED_PATHS_MAX ? hash | 1 : 0;
}

coffer_status change_tracker_init(change_tracker *tracker, const buffer *earlier_marks,
                                  const coffer_tree_options *options, const input_list *inputs,
                                  bool is_first)
{
    /* File systems take their times from the coarse clock, which lags behind the exact one. */
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME_COARSE, &now);
    *tracker = (change_tracker){.list_hash = hash_long_list(inputs, options->no_recursion),
                                .is_first = is_first};
    tracker->current.time = nanoseconds_of(now) % INT64_MAX;
    tracker->current.options = (options->no_attributes ? 1U : 0) | (options->dereference ? 2U : 0) |
                               (options->sparse_by_content ? 4U : 0);
    TRY(marks_parse(&tracker->earlier, earlier_marks));
    for (size_t i = 0; i < tracker->earlier.count; i++) {
        scan_record *record = &tracker->earlier.records[i];
        if (record->time > tracker->current.time) {
            record->time = 0; /* the clock was set back, so later changes may seem older */
        }
        if (!options->rescan && record->time > 0 && record->options == tracker->current.options) {
            tracker->usable |= 1U << i;
        }
        TRY(index_record(tracker, i));
    }
    return COFFER_OK;
}

void change_tracker_free(change_tracker *tracker)
{
    marks_free(&tracker->earlier);
    pair_map_free(&tracker->index);
    scan_record_free(&tracker->current);
}

/*
 * The birth time tells a directory from an earlier one that had its inode number. Without statx(),
 * bind mounts from the same device go unnoticed as boundaries.
 */
static void identify(path_history *directory, int fd, const struct stat *status)
{
    uint64_t hash = marks_mix(marks_mix(MARKS_ROOT_HASH, status->st_dev), status->st_ino);
#ifdef STATX_ATTR_MOUNT_ROOT
    struct statx more;
    if (statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_BTIME, &more) == 0) {
        directory->is_boundary |= (more.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0;
        if (more.stx_mask & STATX_BTIME) {
            hash = marks_mix(hash, (uint64_t)more.stx_btime.tv_sec << 30 | more.stx_btime.tv_nsec);
        }
    }
#else
    (void)fd;
#endif
    directory->identity = (uint32_t)hash;
    directory->ctime = nanoseconds_of(status->st_ctim);
    directory->device = status->st_dev;
}

static uint32_t list_source(const change_tracker *tracker)
{
    return (uint32_t)marks_mix(tracker->list_hash, tracker->origin);
}

static void look_up(const change_tracker *tracker, path_history *history)
{
    const uint32_t covering = find_mask(tracker, history->path, KEY_COVERED);
    if (covering != 0) {
        const uint32_t same_origin =
            find_mask(tracker, marks_mix(history->path, tracker->origin), KEY_SOURCE) |
            find_mask(tracker, marks_mix(history->path, list_source(tracker)), KEY_SOURCE);
        history->complete = (history->complete & ~covering) | (covering & same_origin);
        history->covered |= covering;
    }
    history->complete &= ~find_mask(tracker, history->path, KEY_EXCEPTION);
}

path_history change_tracker_start(change_tracker *tracker, int fd, const struct stat *status)
{
    path_history root = {.path = MARKS_ROOT_HASH, .intact = tracker->usable};
    identify(&root, fd, status);
    tracker->origin = root.identity;
    look_up(tracker, &root);
    return root;
}

path_history change_tracker_child(const change_tracker *tracker, const path_history *parent,
                                  const char *name)
{
    path_history child = {.path = marks_hash_path(parent->path, name),
                          .covered = parent->covered,
                          .complete = parent->complete,
                          .intact = parent->intact};
    look_up(tracker, &child);
    return child;
}

static uint32_t directory_key(const change_tracker *tracker, const path_history *directory)
{
    return (uint32_t)marks_mix(directory->path, tracker->origin);
}

void change_tracker_enter(const change_tracker *tracker, path_history *directory,
                          const path_history *parent, int fd, const struct stat *status,
                          bool is_followed)
{
    directory->is_boundary = is_followed || status->st_dev != parent->device;
    identify(directory, fd, status);
    directory->intact = 0;
    for (size_t i = 0; i < tracker->earlier.count; i++) {
        const int64_t time = tracker->earlier.records[i].time;
        const pair_key key = {directory_key(tracker, directory), KEY_IDENTITY + i};
        uint64_t remembered = 0;
        const bool is_same =
            pair_map_get(&tracker->index, key, &remembered)
                ? remembered == directory->identity
                : (parent->intact >> i & 1) && !directory->is_boundary &&
                      (is_before(directory->ctime, time) || is_before(parent->ctime, time));
        directory->intact |= is_same ? tracker->usable & 1U << i : 0;
    }
}

coffer_status change_tracker_leave(change_tracker *tracker, const path_history *directory,
                                   uint64_t entry_count)
{
    const bool has_changed = tracker->earlier.count > 0 &&
                             !is_before(directory->ctime, tracker->earlier.records[0].time);
    const uint64_t weight = entry_count * (has_changed ? CHANGED_WEIGHT : 1);
    const directory_mark mark = {.key = directory_key(tracker, directory),
                                 .identity = directory->identity,
                                 .priority = directory->is_boundary
                                                 ? PRIORITY_PINNED
                                                 : (uint32_t)min64(weight, PRIORITY_PINNED - 1)};
    return ARRAY_PUSH(tracker->current.directories, mark) ? COFFER_OK : FAIL_MEMORY();
}

coffer_status change_tracker_cover(change_tracker *tracker, const char *path)
{
    covered_path added = {marks_hash_path(MARKS_ROOT_HASH, path), tracker->origin};
    if (tracker->list_hash != 0) {
        added = (covered_path){MARKS_ROOT_HASH,
                               tracker->is_first ? tracker->origin : list_source(tracker)};
    }
    for (size_t i = 0; i < tracker->current.covered.count; i++) {
        covered_path *known = &tracker->current.covered.items[i];
        if (known->path == added.path && known->source == added.source) {
            return COFFER_OK;
        }
        /* The whole archive, from two origins, does not say which of them a file came from. */
        if (known->path == added.path && tracker->list_hash != 0) {
            tracker->current.time = 0;
            return COFFER_OK;
        }
    }
    return ARRAY_PUSH(tracker->current.covered, added) ? COFFER_OK : FAIL_MEMORY();
}

coffer_status change_tracker_except(change_tracker *tracker, const char *path)
{
    return ARRAY_PUSH(tracker->current.exceptions, marks_hash_path(MARKS_ROOT_HASH, path))
               ? COFFER_OK
               : FAIL_MEMORY();
}

int64_t change_tracker_last_read(const change_tracker *tracker, const path_history *file)
{
    if (file->covered == 0) {
        return 0;
    }
    const int newest = __builtin_ctz(file->covered);
    return (file->complete & file->intact) >> newest & 1 ? tracker->earlier.records[newest].time
                                                         : 0;
}

coffer_status change_tracker_finish(change_tracker *tracker, buffer *marks)
{
    marks_add(&tracker->earlier, &tracker->current);
    return marks_write(&tracker->earlier, marks);
}
