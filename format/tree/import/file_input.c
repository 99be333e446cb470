#include "tree/import/file_input.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/io.h"

/* After a seek, a tar reader wants only the next member's headers. */
#define READ_SIZE_MIN (2 * KIB)

#define PIPE_SIZE (1 << 20)

coffer_status descriptor_read(int fd, void *to, size_t size, size_t *count)
{
    const ssize_t result = io_read(fd, to, size);
    if (result < 0) {
        return FAIL_IO("cannot read the input", errno);
    }
    *count = (size_t)result;
    return COFFER_OK;
}

coffer_status file_input_read_at(const file_input *file, void *to, size_t size, uint64_t offset)
{
    if (offset > file->size || size > file->size - offset) {
        return input_fail_cut_short();
    }
    const ssize_t count = io_read_at(file->fd, to, size, file->origin + offset);
    if (count < 0) {
        return FAIL_IO("cannot read the input", errno);
    }
    return (size_t)count == size ? COFFER_OK : input_fail_cut_short();
}

static coffer_status fill(byte_input *bytes)
{
    file_input *file = (file_input *)bytes;
    const size_t kept = input_available(bytes);
    memmove(file->buffer, bytes->next, kept);
    bytes->next = file->buffer;
    bytes->end = file->buffer + kept;
    size_t count = 0;
    if (file->is_seekable) {
        count = (size_t)min64(file->read_size, file->limit - file->offset);
        TRY(file_input_read_at(file, file->buffer + kept, count, file->offset));
        file->read_size = min_size(2 * file->read_size, FILE_INPUT_BUFFER_SIZE);
    } else {
        TRY(descriptor_read(file->fd, file->buffer + kept, FILE_INPUT_BUFFER_SIZE, &count));
    }
    file->offset += count;
    bytes->end += count;
    bytes->ended = count == 0;
    return COFFER_OK;
}

static uint64_t seek(byte_input *bytes, uint64_t size)
{
    file_input *file = (file_input *)bytes;
    const uint64_t skipped = min64(size, file->limit - file->offset);
    file->offset += skipped;
    file->read_size = READ_SIZE_MIN;
    return skipped;
}

void file_input_select(file_input *file, uint64_t offset, uint64_t size)
{
    file->bytes =
        (byte_input){.next = file->buffer, .end = file->buffer, .fill = fill, .seek = seek};
    file->offset = offset;
    file->limit = offset + size;
    file->read_size = FILE_INPUT_BUFFER_SIZE;
}

coffer_status file_input_start(file_input *file, int fd)
{
    struct stat status;
    if (fstat(fd, &status) != 0) {
        return FAIL_IO("cannot read the input", errno);
    }
    if (S_ISDIR(status.st_mode)) {
        return FAIL(COFFER_ERROR_NOT_ARCHIVE, "it is a directory, not a tar or zip archive");
    }
    /* A larger pipe only saves switches to its writer, so a refusal does no harm. */
    if (S_ISFIFO(status.st_mode)) {
        (void)fcntl(fd, F_SETPIPE_SZ, PIPE_SIZE);
    }
    const off_t origin = S_ISREG(status.st_mode) ? lseek(fd, 0, SEEK_CUR) : -1;
    file->fd = fd;
    file->is_seekable = origin >= 0 && origin < status.st_size;
    file->origin = file->is_seekable ? (uint64_t)origin : 0;
    file->size = file->is_seekable ? (uint64_t)(status.st_size - origin) : 0;
    file_input_select(file, 0, file->size);
    if (!file->is_seekable) {
        file->bytes.seek = NULL;
    }
    return COFFER_OK;
}
