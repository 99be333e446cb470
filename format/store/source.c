#include "store/source.h"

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
    input->size = (uint64_t)size - min64((uint64_t)size, input->start);
    return COFFER_OK;
}

coffer_status source_observe(source *input, file_state *state)
{
    *state = (file_state){.read_errors = atomic_load(&input->damage->read_errors)};
    if (input->kind == SOURCE_BORROWED_FD || input->kind == SOURCE_OWNED_FD) {
        state->has_note = input->start == 0 && commit_note_load(input->fd, &state->note);
        TRY(source_measure(input));
    }
    state->size = input->size;
    return COFFER_OK;
}

bool source_is_steady(const source *input, const file_state *observed)
{
    source copy = *input;
    file_state now;
    return source_observe(&copy, &now) != COFFER_OK ||
           (now.size == observed->size && now.read_errors == observed->read_errors &&
            now.note.generation == observed->note.generation &&
            now.note.is_running == observed->note.is_running);
}

void source_forget_damage(source *input)
{
    reconstructor_free(&input->damage->mending);
    reconstructor_init(&input->damage->mending);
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

static coffer_status read_callback(const source *from, void *buffer, size_t size, uint64_t offset)
{
    const int error = from->read_at(from->context, buffer, size, offset);
    return error == 0 ? COFFER_OK : FAIL_IO("cannot read the archive", error);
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
    const coffer_status status = from->kind == SOURCE_CALLBACK
                                     ? read_callback(from, buffer, size, offset)
                                     : read_descriptor(from->fd, buffer, size, offset);
    if (status != COFFER_OK && from->damage) {
        atomic_fetch_add(&from->damage->read_errors, 1);
    }
    return status;
}

int source_read_with_zeros(void *input, void *buffer, size_t size, uint64_t offset)
{
    const archive_input from = source_as_input(input);
    input_read_leniently(&from, buffer, size, offset);
    return 0;
}

coffer_status source_prepare(source *input)
{
    if (!input->damage) {
        input->damage = calloc(1, sizeof *input->damage);
        if (!input->damage) {
            return FAIL_MEMORY();
        }
        reconstructor_init(&input->damage->mending);
    }
    return COFFER_OK;
}

coffer_status source_mend(source *input, const checked_read *wanted, coffer_status status)
{
    const archive_input bytes = source_as_input(input);
    failure unread = {0};
    failure_keep(&unread, status);
    status = reconstructor_read(&input->damage->mending, &bytes, wanted);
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
        reconstructor_free(&input->damage->mending);
        free(input->damage);
    }
    if (input->kind == SOURCE_OWNED_FD) {
        /* Nothing was written through it, so a failure here loses nothing. */
        (void)close(input->fd);
    }
}
