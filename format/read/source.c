#include "read/source.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"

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
    const ssize_t count = io_read_at(fd, buffer, size, offset);
    if (count < 0) {
        return FAIL_IO("cannot read the archive", errno);
    }
    return (size_t)count == size
               ? COFFER_OK
               : FAIL_DAMAGED("damaged: the archive was cut short while it was open");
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

coffer_status source_start_healing(source *input)
{
    if (!input->damage) {
        input->damage = calloc(1, sizeof *input->damage);
        if (!input->damage) {
            return FAIL_MEMORY();
        }
        healer_init(&input->damage->mending);
    }
    return COFFER_OK;
}

coffer_status source_mend(source *input, const checked_read *wanted, coffer_status status)
{
    const archive_input bytes = source_as_input(input);
    failure unread = {0};
    failure_keep(&unread, status);
    status = healer_read(&input->damage->mending, &bytes, wanted);
    if (status == COFFER_OK) {
        atomic_store(&input->damage->repaired, true);
    }
    return status == COFFER_ERROR_DAMAGED && unread.status != COFFER_OK ? failure_raise(&unread)
                                                                        : status;
}

coffer_status source_read_intact(source *input, uint8_t *bytes, size_t size, uint64_t offset,
                                 intact_fn is_intact, const void *context)
{
    const coffer_status status = source_read(input, bytes, size, offset);
    if (status == COFFER_OK && is_intact(context, bytes, size)) {
        return COFFER_OK;
    }
    return source_mend(input, &(checked_read){bytes, size, offset, is_intact, context, false},
                       status);
}

bool source_was_repaired(const source *input)
{
    return atomic_load(&input->damage->repaired);
}

void source_close(source *input)
{
    if (input->damage) {
        healer_free(&input->damage->mending);
        free(input->damage);
    }
    if (input->kind == SOURCE_OWNED_FD) {
        /* Nothing was written through it, so a failure here loses nothing. */
        (void)close(input->fd);
    }
}
