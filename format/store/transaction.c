#include "store/transaction.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "store/generations.h"
#include "store/tail_copy.h"

/* A network file system answers fstat() from its cache, and statx() can make it ask the server. */
static int measure_afresh(int fd, uint64_t *size)
{
#ifdef STATX_SIZE
    struct statx fresh;
    if (statx(fd, "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_SIZE, &fresh) == 0) {
        *size = fresh.stx_size;
        return 0;
    }
#endif
    struct stat facts;
    if (fstat(fd, &facts) != 0) {
        return errno;
    }
    *size = (uint64_t)facts.st_size;
    return 0;
}

static coffer_status check_sole_writer(transaction *file)
{
    uint64_t size = file->file_size;
    const int error = file->named ? measure_afresh(file->fd, &size) : 0;
    if (error != 0) {
        return FAIL_IO("cannot check the archive", error);
    }
    file->state = size == file->file_size ? file->state : TRANSACTION_OVERTAKEN;
    return file->state != TRANSACTION_OVERTAKEN
               ? COFFER_OK
               : FAIL(COFFER_ERROR_BUSY, "another program has written to it meanwhile, so this "
                                         "update stopped; run one update at a time");
}

static coffer_status write_at(transaction *file, coffer_slice bytes, uint64_t offset)
{
    TRY(check_sole_writer(file));
    for (size_t done = 0; done < bytes.size;) {
        const ssize_t count = pwrite(file->fd, (const uint8_t *)bytes.data + done,
                                     bytes.size - done, (off_t)(offset + done));
        if (count > 0) {
            done += (size_t)count;
            file->file_size = max64(file->file_size, offset + done);
        } else if (count == 0 || errno != EINTR) {
            const int error = count == 0 ? EIO : errno;
            /* A write that fails may have stored some of its bytes. */
            uint64_t size = 0;
            if (measure_afresh(file->fd, &size) == 0 && size > file->file_size &&
                size <= offset + bytes.size) {
                file->file_size = size;
            }
            return FAIL_IO("cannot write", error);
        }
    }
    return COFFER_OK;
}

static coffer_status flush(transaction *file)
{
    const int error = file->named ? io_flush(file->fd) : 0;
    file->cannot_flush |= error == ENOTSUP;
    return error == 0 || error == ENOTSUP ? COFFER_OK : FAIL_IO("cannot flush", error);
}

static coffer_status cut_at_start(transaction *file)
{
    TRY(check_sole_writer(file));
    while (file->file_size > file->start && ftruncate(file->fd, (off_t)file->start) != 0) {
        if (errno != EINTR) {
            return FAIL_IO("cannot cut off an unfinished update", errno);
        }
    }
    file->file_size = file->start;
    return COFFER_OK;
}

static coffer_status save_note(transaction *file, commit_note note, bool is_running)
{
    note.is_running = is_running;
    commit_note_save(file->fd, &note);
    return flush(file);
}

static coffer_status discard_tail(transaction *file)
{
    const uint64_t size = file->file_size - file->start;
    TRY(check_sole_writer(file));
    if (size > 0 && file->tail_path) {
        TRY(tail_copy_make(file->tail_path, file->fd, file->start, file->file_size));
    }
    TRY(cut_at_start(file));
    file->discarded_size = size;
    return COFFER_OK;
}

/*
 * The note's flush takes the cut along, or after a power cut old bytes could show between the new
 * ones. It takes the parent too, which a killed update may have left unflushed.
 */
static coffer_status begin_appending(transaction *file)
{
    TRY(discard_tail(file));
    file->state = TRANSACTION_APPENDING;
    TRY(save_note(file, file->parent_note, true));
    return write_at(file, (coffer_slice){file->held, file->held_size}, file->start);
}

coffer_status transaction_write_held(transaction *file)
{
    return file->state == TRANSACTION_UNTOUCHED ? begin_appending(file) : COFFER_OK;
}

coffer_status transaction_append(transaction *file, const void *data, size_t size)
{
    INVARIANT(file->state != TRANSACTION_COMMITTED);
    if (file->state == TRANSACTION_UNTOUCHED && size <= sizeof file->held - file->held_size) {
        memcpy(file->held + file->held_size, data, size);
        file->held_size += size;
        return COFFER_OK;
    }
    TRY(transaction_write_held(file));
    return write_at(file, (coffer_slice){data, size}, file->file_size);
}

static coffer_status check_name(const transaction *file)
{
    return file->named ? locked_file_check_name(file->named) : COFFER_OK;
}

/* The parity is flushed before the trailer is written, so a trailer proves that it is whole. */
static coffer_status write_after_backup(transaction *file, const commit_record *record)
{
    const trailer *end = record->end;
    uint64_t offset = trailer_parity_offset(end);
    for (size_t i = 1; i < COMMIT_RECORD_SLICES; offset += commit_record_slice(record, i++).size) {
        TRY(i == COMMIT_RECORD_SLICES - 1 ? flush(file) : COFFER_OK);
        TRY(write_at(file, commit_record_slice(record, i), offset));
    }
    TRY(flush(file));
    TRY(check_sole_writer(file));
    TRY(save_note(file, commit_note_for(end, file->parent_note.first_fingerprint), false));
    return check_name(file);
}

/* All is flushed before the backup trailer is written, so a backup trailer proves that it is whole.
 */
coffer_status transaction_commit(transaction *file, const commit_record *record)
{
    const trailer *end = record->end;
    INVARIANT(end->start == file->start && trailer_backup_offset(end) == file->file_size);
    TRY(flush(file));
    TRY(check_name(file));
    TRY(write_at(file, commit_record_slice(record, 0), file->file_size));
    file->state = TRANSACTION_COMMITTED;
    const coffer_status status = write_after_backup(file, record);
    if (status != COFFER_OK && file->named) {
        error_set_cause("%.110s; generation %" PRIu64 " was written, but is not safe before the "
                        "next update",
                        coffer_last_error(), end->generation);
    }
    return status;
}

static coffer_status roll_back(transaction *file)
{
    TRY(cut_at_start(file));
    TRY(flush(file));
    file->state = TRANSACTION_UNTOUCHED;
    return save_note(file, file->parent_note, false);
}

coffer_status transaction_commit_nothing(transaction *file)
{
    const bool has_tail = file->state == TRANSACTION_UNTOUCHED && file->file_size > file->start;
    TRY(has_tail ? discard_tail(file) : check_sole_writer(file));
    TRY(has_tail || file->state == TRANSACTION_APPENDING ? roll_back(file) : COFFER_OK);
    return check_name(file);
}

void transaction_end(transaction *file)
{
    if (file->state == TRANSACTION_APPENDING) {
        failure first = {0};
        failure_keep(&first, COFFER_ERROR_IO);
        (void)roll_back(file);
        /* The caller still wants the cause of the failure that led here. */
        (void)failure_raise(&first);
    }
    free(file->tail_path);
    file->tail_path = NULL;
}

typedef struct {
    transaction *file;
    uint64_t offset;
} rewriter;

static coffer_status rewrite(void *context, const void *data, size_t size)
{
    rewriter *at = context;
    at->offset += size;
    return write_at(at->file, (coffer_slice){data, size}, at->offset - size);
}

static coffer_status load_trailer_bytes(source *input, const trailer *end, uint8_t *bytes)
{
    trailer parsed;
    if (source_read(input, bytes, end->size, trailer_backup_offset(end)) == COFFER_OK &&
        trailer_parse(bytes, end->size, &parsed)) {
        return COFFER_OK;
    }
    /* A section that this release does not know cannot be written. */
    if (trailer_measure(end) != end->size) {
        return FAIL_DAMAGED("damaged: both trailers of its newest generation are lost");
    }
    trailer_write(end, bytes);
    return COFFER_OK;
}

/*
 * Writes the parent's ending again, with the bytes that it has or should have. After a failed flush
 * they may be in the page cache and yet not on the disk. A file that reaches into the trailer has
 * all its parity, which was flushed before.
 */
static coffer_status complete_ending(transaction *file, source *input, const trailer *end)
{
    uint8_t bytes[TRAILER_SIZE_MAX];
    const coffer_slice copy = {bytes, end->size};
    const uint64_t trailer_offset = trailer_archive_size(end) - end->size;
    TRY(load_trailer_bytes(input, end, bytes));
    TRY(write_at(file, copy, trailer_backup_offset(end)));
    if (file->file_size <= trailer_offset && end->parity_size > 0) {
        source grown = *input;
        grown.size = file->file_size;
        TRY(parity_record_write(source_read, &grown, &end->last_group, rewrite,
                                &(rewriter){file, trailer_parity_offset(end)}));
    }
    TRY(flush(file));
    TRY(write_at(file, copy, trailer_offset));
    TRY(flush(file));
    return save_note(file, file->parent_note, false);
}

static uint32_t first_fingerprint(source *input, const trailer *newest)
{
    trailer first;
    return generation_find(input, newest, 1, &first) == COFFER_OK ? commit_note_fingerprint(&first)
                                                                  : 0;
}

static bool was_ending_unconfirmed(int fd, const trailer *newest)
{
    commit_note note;
    return commit_note_load(fd, &note) && note.is_running &&
           note.generation + 1 == newest->generation;
}

coffer_status transaction_begin(transaction *file, int fd, const locked_file *named, source *input,
                                const archive_ends *parent)
{
    *file = (transaction){.fd = fd, .named = named, .file_size = input->size};
    if (parent) {
        const trailer *end = &parent->newest;
        /* A new file ends with the stub of a dropped generation while it is being pruned. */
        TRY(!named && end->parity_size == 0 ? COFFER_OK : tail_check(&parent->tail, end));
        file->start = trailer_archive_size(end);
        file->parent_note = commit_note_for(end, first_fingerprint(input, end));
        if (parent->trailer_damaged || was_ending_unconfirmed(fd, end)) {
            TRY(complete_ending(file, input, end));
        }
    }
    INVARIANT(file->file_size >= file->start);
    const bool is_known = parent && parent->tail.kind == TAIL_INTERRUPTED;
    return named && !is_known ? tail_copy_plan(named->path, input, file->start, &file->tail_path)
                              : COFFER_OK;
}
