#include "tree/diff/disk_content.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/io.h"
#include "read/bulk/bulk_read.h"
#include "tree/fs/dir_cursor.h"
#include "tree/members.h"

#define READ_STEP (128 * KIB)

/* Each worker may hold this many, and leaves twice as many to the walk and the program. */
#define WORKER_DESCRIPTORS (DIR_CURSOR_DESCRIPTORS + 1)

typedef struct {
    dir_cursor cursor;
    uint8_t bytes[READ_STEP];
} disk_reader;

typedef struct {
    change_list *list;
    disk_reader *readers; /* one for each worker */
} disk_comparison;

/* One worker's look at one file. */
typedef struct {
    change_list *list;
    disk_reader *reader;
    pending_change *change;
    const char *path;
    int fd;
} disk_file;

static bool is_settled(const disk_file *file)
{
    return file->change->is_unreadable || (file->change->differences & COFFER_DIFFERS_CONTENT) != 0;
}

static void give_up(const disk_file *file, const char *action, int number)
{
    if (!atomic_exchange(&file->change->is_unreadable, true)) {
        events_warn_errno(file->list->events, COFFER_SEVERITY_INCOMPLETE, file->path, action,
                          number);
    }
}

static disk_file find_file(const disk_comparison *run, uint32_t worker, uint32_t index)
{
    change_list *list = run->list;
    pending_change *change = &list->changes.items[list->files.items[index].change];
    return (disk_file){list, &run->readers[worker], change,
                       (const char *)list->paths.data + change->path, -1};
}

/* False if there is nothing more to learn about the file. */
static bool open_file(disk_file *file)
{
    if (is_settled(file)) {
        return false;
    }
    const char *name = NULL;
    const int parent = dir_cursor_reach_parent(&file->reader->cursor, file->path, &name);
    if (parent >= 0) {
        file->fd = openat(parent, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    }
    if (file->fd < 0) {
        give_up(file, "open", errno);
    }
    return file->fd >= 0;
}

static bool is_zero(const uint8_t *bytes, size_t size)
{
    return bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0;
}

/* Compares the file's bytes from `offset` with `data`, or with zeros if that is NULL. */
static void compare_bytes(const disk_file *file, uint64_t offset, const uint8_t *data, size_t size)
{
    uint8_t *bytes = file->reader->bytes;
    for (size_t done = 0; done < size && !is_settled(file);) {
        const ssize_t count =
            io_read_at(file->fd, bytes, min_size(size - done, READ_STEP), offset + done);
        if (count > 0 && (data ? memcmp(bytes, data + done, (size_t)count) == 0
                               : is_zero(bytes, (size_t)count))) {
            done += (size_t)count;
        } else if (count >= 0) {
            file->change->differences |= COFFER_DIFFERS_CONTENT;
        } else {
            give_up(file, "read", errno);
        }
    }
}

/* The disk's own holes are stepped over, where it can tell them. */
static coffer_status compare_hole(void *context, const coffer_extent *extent)
{
    const disk_file *file = context;
    const uint64_t end = extent->file_offset + extent->length;
    uint64_t offset = extent->block == COFFER_HOLE ? extent->file_offset : end;
    while (offset < end && !is_settled(file)) {
        const off_t data = lseek(file->fd, (off_t)offset, SEEK_DATA);
        offset = data >= 0 ? min64((uint64_t)data, end) : errno == ENXIO ? end : offset;
        const size_t size = (size_t)min64(end - offset, READ_STEP);
        compare_bytes(file, offset, NULL, size);
        offset += size;
        TRY(events_status(file->list->events));
    }
    return COFFER_OK;
}

static coffer_status take_part(void *context, uint32_t worker, uint32_t index,
                               const bulk_range *ranges, size_t count)
{
    disk_file file = find_file(context, worker, index);
    if (open_file(&file)) {
        for (size_t i = 0; i < count; i++) {
            compare_bytes(&file, ranges[i].file_offset, ranges[i].data, ranges[i].size);
        }
        close(file.fd);
    }
    return events_status(file.list->events);
}

static coffer_status take_whole(void *context, uint32_t worker, uint32_t index, const uint8_t *data)
{
    const disk_comparison *run = context;
    const bulk_range all = {0, data, (size_t)run->list->plan.files.items[index].size};
    return take_part(context, worker, index, &all, 1);
}

static coffer_status take_end(void *context, uint32_t worker, uint32_t index)
{
    disk_file file = find_file(context, worker, index);
    const change_list *list = file.list;
    const pending_file *pending = &list->files.items[index];
    coffer_status status = bulk_plan_verdict(&list->plan, index);
    if (status == COFFER_OK && pending->has_holes && open_file(&file)) {
        status = coffer_list_extents(list->archive, pending->id, 0, compare_hole, &file);
        close(file.fd);
    }
    return members_warn_of_damage(list->events, file.path, status);
}

static coffer_status advance(void *events, uint64_t size)
{
    return events_advance(events, size);
}

static uint32_t count_workers(coffer_archive *archive)
{
    struct rlimit limit = {.rlim_cur = RLIM_INFINITY};
    getrlimit(RLIMIT_NOFILE, &limit);
    return (uint32_t)max64(1,
                           min64(bulk_threads(archive), limit.rlim_cur / 3 / WORKER_DESCRIPTORS));
}

coffer_status disk_content_compare(change_list *list)
{
    const uint32_t workers = count_workers(list->archive);
    disk_comparison run = {list, malloc(workers * sizeof *run.readers)};
    if (!run.readers) {
        return FAIL_MEMORY();
    }
    for (uint32_t i = 0; i < workers; i++) {
        dir_cursor_init(&run.readers[i].cursor, list->directory);
        /* The files are only read, and the walk has met no symlink but in the inputs' parents. */
        run.readers[i].cursor.follow_length = COFFER_PATH_MAX;
    }
    const bulk_consumer consumer = {take_whole, take_part, take_end, &run};
    events_set_total(list->events, list->events->total + list->plan.data_size);
    const coffer_status status = bulk_read(
        list->archive, &list->plan, &(bulk_request){&consumer, workers, advance, list->events});
    for (uint32_t i = 0; i < workers; i++) {
        dir_cursor_close(&run.readers[i].cursor);
    }
    free(run.readers);
    return status;
}
