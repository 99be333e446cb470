#include "restore/file.h"

#include "restore/metadata.h"
#include "system/io.h"
#include "system/staging.h"
#include "terminal/progress.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define GATHER_BELOW (32 * 1024) /* copying a smaller piece costs less than a write of its own */

/*
 * A file that is all in hand, and so checked, is created under its name. Any other, and one that
 * replaces something, is staged.
 */
typedef struct {
    restore_job *job;
    const restore_item *item;
    node place;
    char *buffer;
    size_t buffered;
    uint64_t received;
    int fd;             /* or -1 before the first write */
    staged_file staged; /* its fd is -1 if the file has its name */
} file_writer;

static bool check(const file_writer *file, const char *action, int error)
{
    return job_check_errno(file->job, file->item->path, action, error);
}

static int open_staged(file_writer *file, mode_t mode)
{
    struct stat found;
    if (!file->job->force &&
        fstatat(file->place.fd, file->place.name, &found, AT_SYMLINK_NOFOLLOW) == 0) {
        return EEXIST; /* no use in writing it all first */
    }
    const int error = staging_open(&file->staged, file->place.fd, mode);
    file->fd = file->staged.fd;
    return error;
}

static bool ensure_open(file_writer *file, bool is_in_hand)
{
    if (file->fd >= 0) {
        return true;
    }
    const mode_t mode = metadata_first_mode(file->job, file->item);
    if (is_in_hand) {
        file->fd =
            openat(file->place.fd, file->place.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
        if (file->fd >= 0 || errno != EEXIST || !file->job->force) {
            return check(file, "create", file->fd >= 0 ? 0 : errno);
        }
    }
    return check(file, "create", open_staged(file, mode));
}

static bool write_bytes(file_writer *file, const void *data, size_t size)
{
    return ensure_open(file, size == file->item->entry->size) &&
           check(file, "write", io_write(file->fd, data, size));
}

static bool flush(file_writer *file)
{
    const size_t size = file->buffered;
    file->buffered = 0;
    return size == 0 || write_bytes(file, file->buffer, size);
}

/* A size that no file can have is too large, whatever errno the kernel picks for it. */
static bool skip_hole(file_writer *file)
{
    if (!flush(file) || !ensure_open(file, false)) {
        return false;
    }
    const off_t end = (off_t)file->received;
    const bool skipped = file->received == file->item->entry->size
                             ? ftruncate(file->fd, end) == 0
                             : lseek(file->fd, end, SEEK_SET) >= 0;
    return skipped || check(file, "write", errno == EINVAL ? EFBIG : errno);
}

static bool add_bytes(file_writer *file, const void *data, size_t size)
{
    const uint64_t file_size = file->item->entry->size;
    if (size == file_size || (size >= GATHER_BELOW && file_size > FILE_BUFFER_SIZE)) {
        return flush(file) && write_bytes(file, data, size);
    }
    if (size > FILE_BUFFER_SIZE - file->buffered && !flush(file)) {
        return false;
    }
    memcpy(file->buffer + file->buffered, data, size);
    file->buffered += size;
    return true;
}

static coffer_status take_piece(void *context, const void *data, uint64_t size)
{
    file_writer *file = context;
    file->received += size;
    progress_add(size);
    const bool taken = !job_is_over(file->job) &&
                       (data != NULL ? add_bytes(file, data, (size_t)size) : skip_hole(file));
    return taken ? COFFER_OK : COFFER_ERROR_CANCELLED;
}

static bool finish_named(const file_writer *file, bool is_whole)
{
    const int error = io_close(file->fd);
    if (is_whole && check(file, "write", error)) {
        return true;
    }
    unlinkat(file->place.fd, file->place.name, 0);
    return false;
}

static bool finish_staged(file_writer *file, bool is_whole)
{
    if (!is_whole) {
        staging_discard(&file->staged);
        return false;
    }
    return check(file, "write", staging_commit(&file->staged, file->place.name, file->job->force));
}

bool file_restore(restore_job *job, const restore_item *item, node place, char *buffer)
{
    file_writer file = {
        .job = job, .item = item, .place = place, .buffer = buffer, .fd = -1, .staged.fd = -1};
    const bool is_whole =
        job_check(job, item->path,
                  coffer_stream(job->archive, item->entry->id, take_piece, &file)) &&
        flush(&file) && ensure_open(&file, true);
    if (file.fd < 0) {
        return false;
    }
    if (is_whole) {
        metadata_apply(job, item, (node){file.fd, NULL});
    }
    return file.staged.fd >= 0 ? finish_staged(&file, is_whole) : finish_named(&file, is_whole);
}
