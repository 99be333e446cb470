#include "read/source.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"

coffer_status source_measure(source *input)
{
    struct stat facts;
    if (fstat(input->fd, &facts) != 0) {
        return FAIL_IO("cannot read", errno);
    }
    if (S_ISDIR(facts.st_mode)) {
        return FAIL(COFFER_ERROR_NOT_ARCHIVE, "not a Coffer archive: it is a directory");
    }
    const off_t size = S_ISREG(facts.st_mode) ? facts.st_size : lseek(input->fd, 0, SEEK_END);
    if (size < 0) {
        return FAIL_IO("an archive is read out of order, and this one cannot seek", errno);
    }
    input->size = (uint64_t)size;
    return COFFER_OK;
}

static coffer_status read_descriptor(int fd, uint8_t *buffer, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        const ssize_t got = pread(fd, buffer + done, size - done, (off_t)(offset + done));
        if (got > 0) {
            done += (size_t)got;
        } else if (got == 0) {
            return FAIL_DAMAGED("damaged: the archive was cut short while it was open");
        } else if (errno != EINTR) {
            return FAIL_IO("cannot read the archive", errno);
        }
    }
    return COFFER_OK;
}

coffer_status source_read(void *input, void *buffer, size_t size, uint64_t offset)
{
    const source *from = input;
    if (offset > from->size || size > from->size - offset) {
        return FAIL_DAMAGED("damaged: the archive is cut short");
    }
    if (size == 0) {
        return COFFER_OK;
    }
    offset += from->start;
    if (from->kind == SOURCE_MEMORY) {
        memcpy(buffer, from->memory + offset, size);
        return COFFER_OK;
    }
    if (from->kind == SOURCE_CALLBACK) {
        const int error = from->read_at(from->context, buffer, size, offset);
        return error == 0 ? COFFER_OK : FAIL_IO("cannot read the archive", error);
    }
    return read_descriptor(from->fd, buffer, size, offset);
}

void source_close(source *input)
{
    if (input->kind == SOURCE_OWNED_FD) {
        /* Nothing was written through it, so a failure here loses nothing. */
        (void)close(input->fd);
    }
}
