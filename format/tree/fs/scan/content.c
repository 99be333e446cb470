#include "tree/fs/scan/content.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

#include "base/io.h"
#include "base/thresholds.h"

#define SECTOR_SIZE 512 /* the unit of st_blocks */

typedef struct {
    entry_sink *sink;
    tree_events *events;
    int fd;
    const struct stat *before;
    off_t offset; /* what the sink has been given */
    bool at_end;
    content_outcome outcome;
} copying;

static bool is_going(const copying *copy)
{
    return !copy->at_end && copy->outcome.written == COFFER_OK && copy->outcome.read_error == 0;
}

static void advance(copying *copy, coffer_status written, off_t size)
{
    copy->offset += size;
    copy->outcome.written = written == COFFER_OK && copy->events
                                ? events_advance(copy->events, (uint64_t)size)
                                : written;
}

/* One read, of at most `limit` bytes. */
static void copy_piece(copying *copy, uint64_t limit)
{
    void *buffer = NULL;
    size_t capacity = 0;
    copy->outcome.written = copy->sink->reserve(copy->sink, &buffer, &capacity);
    if (copy->outcome.written != COFFER_OK) {
        return;
    }
    const size_t wanted = (size_t)MIN(capacity, limit);
    const ssize_t count = io_read(copy->fd, buffer, wanted);
    if (count < 0) {
        copy->outcome.read_error = errno;
        return;
    }
    advance(copy, copy->sink->commit(copy->sink, (size_t)count), count);
    /* A read that stops short just at the stated size has found the end, and saves another. */
    copy->at_end = count == 0 || (copy->before && (size_t)count < wanted &&
                                  copy->offset == copy->before->st_size);
}

static void copy_until(copying *copy, off_t end)
{
    while (is_going(copy) && copy->offset < end) {
        copy_piece(copy, (uint64_t)(end - copy->offset));
    }
}

/* Where the file system cannot tell its holes, this leaves the rest to be read in full. */
static void copy_around_holes(copying *copy)
{
    const off_t size = copy->before->st_size;
    while (is_going(copy) && copy->offset < size) {
        const off_t found = lseek(copy->fd, copy->offset, SEEK_DATA);
        if (found < 0 && errno != ENXIO) {
            return;
        }
        const off_t data = found < 0 ? size : MIN(found, size);
        const off_t hole = data < size ? lseek(copy->fd, data, SEEK_HOLE) : size;
        if (lseek(copy->fd, data, SEEK_SET) < 0) {
            copy->outcome.read_error = errno;
        } else if (data > copy->offset) {
            const off_t length = data - copy->offset;
            advance(copy, copy->sink->write(copy->sink, NULL, (uint64_t)length), length);
        }
        copy_until(copy, hole > data ? MIN(hole, size) : size);
    }
}

static bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

/* The kernel makes up a file on procfs or sysfs as it is read, and its times mean nothing. */
static bool was_touched(const copying *copy, const struct stat *now)
{
    const struct stat *before = copy->before;
    const bool is_made_up = now->st_blocks == 0 && copy->offset != now->st_size;
    return !is_made_up &&
           !(same_time(now->st_mtim, before->st_mtim) && same_time(now->st_ctim, before->st_ctim));
}

static void look_for_change(copying *copy)
{
    const struct stat *before = copy->before;
    struct stat now;
    if (fstat(copy->fd, &now) != 0) {
        copy->outcome.read_error = errno;
    } else if (now.st_size != before->st_size) {
        copy->outcome.change = now.st_size > before->st_size ? "grew" : "shrank";
    } else if (now.st_nlink == 0 && before->st_nlink > 0) {
        copy->outcome.change = "vanished";
    } else if (was_touched(copy, &now)) {
        copy->outcome.change = "changed";
    }
}

content_outcome content_copy(entry_sink *sink, int fd, const struct stat *before,
                             tree_events *events)
{
    copying copy = {.sink = sink, .events = events, .fd = fd, .before = before};
    if (before && before->st_size > (off_t)READ_AHEAD_SIZE) {
        /* The kernel then reads further ahead. It is only advice, so a failure does no harm. */
        (void)posix_fadvise(fd, 0, 0, POSIX_FADV_SEQUENTIAL);
    }
    if (before && before->st_blocks * SECTOR_SIZE < before->st_size) {
        copy_around_holes(&copy);
    }
    /* More than the stated size is read to its end on procfs, but a growing log is not chased. */
    while (is_going(&copy) && copy.outcome.change == NULL) {
        copy_piece(&copy, UINT64_MAX);
        if (before && copy.offset > before->st_size && is_going(&copy)) {
            look_for_change(&copy);
        }
    }
    if (before && copy.at_end && copy.outcome.written == COFFER_OK) {
        look_for_change(&copy);
    }
    return copy.outcome;
}
