#include "update/appender.h"

#include <errno.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "write/ending.h"

static int write_at_position(void *context, const void *data, size_t size)
{
    appender *file = context;
    for (const uint8_t *next = data; size > 0;) {
        const ssize_t written = pwrite(file->fd, next, size, (off_t)file->position);
        if (written > 0) {
            next += written;
            size -= (size_t)written;
            file->position += (uint64_t)written;
        } else if (written == 0 || errno != EINTR) {
            return written == 0 ? EIO : errno;
        }
    }
    return 0;
}

static int read_at(void *context, void *buffer, size_t size, uint64_t offset)
{
    const appender *file = context;
    const ssize_t count = io_read_at(file->fd, buffer, size, offset);
    if (count < 0) {
        return errno;
    }
    return (size_t)count == size ? 0 : EIO;
}

/* A file system that has no such call answers EINVAL, and nothing more can be done there. */
int appender_flush(void *context)
{
    const appender *file = context;
    while (file->durable && fsync(file->fd) != 0 && errno != EINVAL) {
        if (errno != EINTR) {
            return errno;
        }
    }
    return 0;
}

/* The cut is flushed, or after a power cut old bytes could show between the new ones. */
static int cut_at_start(appender *file)
{
    while (ftruncate(file->fd, (off_t)file->start) != 0) {
        if (errno != EINTR) {
            return errno;
        }
    }
    return appender_flush(file);
}

/* An update that was killed may have left its generation unflushed, and this one builds on it. */
static int begin_writing(appender *file)
{
    file->touched = true;
    file->position = file->start;
    const int error = file->tail_size > 0 ? cut_at_start(file) : appender_flush(file);
    return error != 0 ? error : write_at_position(file, file->held, file->held_size);
}

int appender_write(void *context, const void *data, size_t size)
{
    appender *file = context;
    if (!file->touched && size <= sizeof file->held - file->held_size) {
        memcpy(file->held + file->held_size, data, size);
        file->held_size += size;
        return 0;
    }
    const int error = file->touched ? 0 : begin_writing(file);
    return error != 0 ? error : write_at_position(file, data, size);
}

void appender_roll_back(appender *file)
{
    if (file->touched) {
        (void)cut_at_start(file);
        file->touched = false;
    }
}

/* A spare trailer that had to be mended to be found is written again. */
static int restore_spare(appender *file, const trailer *end, uint8_t spare[TRAILER_SIZE_MAX])
{
    trailer parsed;
    if (read_at(file, spare, end->size, trailer_spare_offset(end)) == 0 &&
        trailer_parse(spare, end->size, &parsed)) {
        return 0;
    }
    /* A section that this release does not know cannot be written. */
    if (trailer_measure(end) != end->size) {
        return ENOTSUP;
    }
    trailer_write(end, spare);
    file->position = trailer_spare_offset(end);
    const int error = write_at_position(file, spare, end->size);
    return error != 0 ? error : appender_flush(file);
}

/* A file that reaches into the trailer has all its parity, which was flushed before. */
coffer_status appender_restore_ending(appender *file, const trailer *end, uint64_t file_size)
{
    const uint64_t trailer_offset = trailer_archive_size(end) - end->size;
    uint8_t spare[TRAILER_SIZE_MAX];
    int error = restore_spare(file, end, spare);
    if (error == 0 && file_size <= trailer_offset) {
        file->position = trailer_parity_offset(end);
        TRY(ending_restore(read_at, write_at_position, file, end));
    }
    file->position = trailer_offset;
    error = error != 0 ? error : appender_flush(file);
    error = error != 0 ? error : write_at_position(file, spare, end->size);
    error = error != 0 ? error : appender_flush(file);
    return error == 0 ? COFFER_OK : FAIL_IO("cannot complete the newest generation", error);
}
