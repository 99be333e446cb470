#include "store/appender.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/crc.h"
#include "base/error.h"
#include "base/io.h"
#include "parity/index_xor.h"

/* The open group must have room for so many times the estimate of the index. */
#define INDEX_BOUND_FACTOR 10

bool destination_can_read_back(int fd)
{
    struct stat facts;
    return fd >= 0 && fstat(fd, &facts) == 0 && S_ISREG(facts.st_mode) && facts.st_size == 0 &&
           (fcntl(fd, F_GETFL) & (O_ACCMODE | O_APPEND)) == O_RDWR && lseek(fd, 0, SEEK_CUR) == 0;
}

static coffer_status deliver(void *context, const void *data, size_t size)
{
    appender *out = context;
    out->offset += size;
    if (out->to.file) {
        return transaction_append(out->to.file, data, size);
    }
    const int error = size > 0 ? out->to.write(out->to.context, data, size) : 0;
    return error == 0 ? COFFER_OK : FAIL_IO("cannot write", error);
}

coffer_status appender_begin(appender *out, destination to, parity_policy policy, trailer *end)
{
    uint8_t bytes[HEADER_SIZE];
    end->start = to.file ? to.file->start : 0;
    *out = (appender){.to = to, .end = end, .offset = end->start, .record.end = end};
    INVARIANT((end->generation == 1) == (end->start == 0));
    parity_writer_init(&out->parity, policy, out->offset, deliver, out);
    if (end->generation == 1) {
        header_write(&end->needs, bytes);
        return parity_writer_put(&out->parity, bytes, HEADER_SIZE);
    }
    record_seal(RECORD_UPDATE, (uint32_t)end->generation, 0, bytes);
    return parity_writer_put(&out->parity, bytes, RECORD_HEADER_SIZE);
}

/* This may end a group, so only afterwards is `offset` where the bytes will lie. */
static coffer_status make_room(appender *out, size_t size)
{
    INVARIANT(out->phase == APPENDING_DATA && out->offset == out->parity.offset);
    return parity_writer_make_room(&out->parity, size);
}

coffer_status appender_add_block(appender *out, block_record *block, const uint8_t *stored)
{
    TRY(make_room(out, block_stored_size(block)));
    block->offset = out->offset;
    return parity_writer_put(&out->parity, stored, block_stored_size(block));
}

coffer_status appender_add_checkpoint(appender *out, buffer *record)
{
    TRY(make_room(out, record->size));
    record_seal(RECORD_CHECKPOINT, (uint32_t)out->offset,
                (uint32_t)(record->size - RECORD_HEADER_SIZE), record->data);
    return parity_writer_put(&out->parity, record->data, record->size);
}

static void restart_index(appender *out)
{
    out->end->index_offset = out->offset;
    out->index.size = 0;
}

coffer_status appender_begin_index(appender *out, uint64_t estimated_size)
{
    INVARIANT(out->phase == APPENDING_DATA);
    TRY(parity_writer_begin_index(&out->parity, estimated_size,
                                  INDEX_BOUND_FACTOR * estimated_size));
    out->phase = APPENDING_INDEX;
    restart_index(out);
    return COFFER_OK;
}

coffer_status appender_add_page(appender *out, const buffer *stored, page_place *place)
{
    INVARIANT(out->phase == APPENDING_INDEX && out->offset == out->end->index_offset);
    place->offset = out->offset - trailer_page_base(out->end) + out->index.size;
    place->size = (uint32_t)stored->size;
    out->largest_page = max32(out->largest_page, place->size);
    buffer_put(&out->index, stored->data, stored->size);
    return out->index.failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status seal_with_xor(appender *out)
{
    trailer *end = out->end;
    const size_t size = index_xor_size_for(out->index.size, out->largest_page);
    out->xor_parity = malloc(size);
    if (!out->xor_parity) {
        return FAIL_MEMORY();
    }
    index_xor_write(out->index.data, out->index.size, out->xor_parity, size);
    end->parity_size = size;
    end->parity_crc = crc_update(0, out->xor_parity, size);
    out->record.parity[0] = (coffer_slice){out->xor_parity, size};
    trailer_write(end, out->record.trailer_bytes);
    return COFFER_OK;
}

static const uint8_t *write_trailer(void *context, const parity_group *group)
{
    appender *out = context;
    out->end->last_group = *group;
    out->end->parity_size = group_lay_out(group).end - trailer_parity_offset(out->end);
    trailer_write(out->end, out->record.trailer_bytes);
    return out->record.trailer_bytes;
}

coffer_status appender_end_index(appender *out, bool *has_moved)
{
    trailer *end = out->end;
    INVARIANT(out->phase == APPENDING_INDEX);
    end->index_size = out->index.size;
    end->index_crc = crc_update(0, out->index.data, out->index.size);
    end->size = trailer_measure(end);
    TRY(parity_writer_confirm_index(&out->parity, end->index_size + end->size, has_moved));
    if (*has_moved) {
        restart_index(out);
        return COFFER_OK;
    }
    TRY(parity_writer_put(&out->parity, out->index.data, out->index.size));
    TRY(out->to.file ? transaction_write_held(out->to.file) : COFFER_OK);
    INVARIANT(out->offset == trailer_backup_offset(end));
    out->phase = APPENDED;
    return out->parity.policy.scope == PARITY_FOR_NOTHING
               ? seal_with_xor(out)
               : parity_writer_seal_last(&out->parity, &(last_bytes){end->size, write_trailer, out},
                                         out->record.parity);
}

/* Copies the part of the slice at *start that the read wants, and moves *start past the slice. */
static size_t copy_overlap(coffer_slice slice, uint64_t *start, uint8_t *bytes, size_t size,
                           uint64_t offset)
{
    const uint64_t from = max64(*start, offset);
    const uint64_t to = min64(*start + slice.size, offset + size);
    if (from < to) {
        memcpy(bytes + (from - offset), (const uint8_t *)slice.data + (from - *start),
               (size_t)(to - from));
    }
    *start += slice.size;
    return from < to ? (size_t)(to - from) : 0;
}

static int read_written(const appender *out, uint8_t *bytes, size_t size, uint64_t offset)
{
    if (out->to.readable_fd >= 0) {
        const ssize_t count = io_read_at(out->to.readable_fd, bytes, size, offset);
        return count < 0 ? errno : (size_t)count == size ? 0 : EIO;
    }
    uint8_t header[HEADER_SIZE];
    header_write(&out->end->needs, header);
    memset(bytes, 0, size);
    copy_overlap((coffer_slice){header, sizeof header}, &(uint64_t){0}, bytes, size, offset);
    copy_overlap((coffer_slice){out->index.data, out->index.size},
                 &(uint64_t){out->end->index_offset}, bytes, size, offset);
    return 0;
}

int appender_read_uncommitted(void *out, void *buffer, size_t size, uint64_t offset)
{
    const appender *sealed = out;
    uint64_t start = sealed->offset;
    size_t left = size;
    for (size_t i = 0; i < COMMIT_RECORD_SLICES; i++) {
        left -= copy_overlap(commit_record_slice(&sealed->record, i), &start, buffer, size, offset);
    }
    return left > 0 ? read_written(sealed, buffer, left, offset) : 0;
}

coffer_status appender_commit(appender *out)
{
    INVARIANT(out->phase == APPENDED && out->offset == trailer_backup_offset(out->end));
    if (out->to.file) {
        return transaction_commit(out->to.file, &out->record);
    }
    for (size_t i = 0; i < COMMIT_RECORD_SLICES; i++) {
        const coffer_slice slice = commit_record_slice(&out->record, i);
        TRY(deliver(out, slice.data, slice.size));
    }
    return COFFER_OK;
}

void appender_free(appender *out)
{
    parity_writer_free(&out->parity);
    buffer_free(&out->index);
    free(out->xor_parity);
}
