/*
 * Lays down one generation, front to back, with its parity. It is the only code that decides an
 * offset: a caller hands it bytes, and gets their place back.
 *
 * Between calls:
 * 1. `offset` is where the next byte goes. All before it has gone to the destination, and through
 *    the parity writer.
 * 2. The phases only follow each other: data, index, sealed.
 * 3. The pages of the index wait in memory until it is whole. If it must move, their places are
 *    void, and appender_end_index() says so.
 * 4. Nothing of the commit record is written before appender_commit().
 *
 * One thread at a time may use it.
 */
#ifndef COFFER_STORE_APPENDER_H
#define COFFER_STORE_APPENDER_H

#include "container/pages/block.h"
#include "container/record.h"
#include "parity/parity_writer.h"
#include "store/transaction.h"

typedef struct {
    transaction *file; /* takes the bytes of an update; else NULL, and `write` takes them */
    coffer_write_fn write;
    void *context;
    int readable_fd; /* from which the bytes that were written can be read back, or -1 */
} destination;

typedef enum {
    APPENDING_DATA,
    APPENDING_INDEX,
    APPENDED
} appender_phase;

/* All zero may be freed. */
typedef struct {
    destination to;
    trailer *end;
    appender_phase phase;
    uint64_t offset;
    parity_writer parity;
    buffer index;
    uint32_t largest_page;
    commit_record record;
    uint8_t *xor_parity; /* of format 1 */
} appender;

/* Whether a descriptor is that of an empty regular file, open to read and to write at its start. */
bool destination_can_read_back(int fd);

/*
 * Writes the generation's first bytes. The trailer has its edition and its place in the history.
 * The appender keeps it, and fills in each field that is an offset, a size in the file or a CRC.
 */
coffer_status appender_begin(appender *out, destination to, parity_policy policy, trailer *end);

/* The bytes of this generation so far. */
static inline uint64_t appender_size(const appender *out)
{
    return out->offset - out->end->start;
}

/* Sets the block's offset. */
coffer_status appender_add_block(appender *out, block_record *block, const uint8_t *stored);

/* The record has room for its header, which this fills in. */
coffer_status appender_add_checkpoint(appender *out, buffer *record);

/* A poor estimate costs a few KiB of parity, or a second building of the index. */
coffer_status appender_begin_index(appender *out, uint64_t estimated_size);

/* Sets the page's offset and size. */
coffer_status appender_add_page(appender *out, const buffer *stored, page_place *place);

/*
 * The trailer has its roots. Writes the index and makes the commit record, unless *has_moved is
 * set: then the caller adds all pages again, and calls this once more.
 */
coffer_status appender_end_index(appender *out, bool *has_moved);

/*
 * A coffer_read_at_fn over the archive as it will be after the commit. Without a readable file,
 * the blocks read as zeros.
 */
int appender_read_uncommitted(void *out, void *buffer, size_t size, uint64_t offset);

coffer_status appender_commit(appender *out);
void appender_free(appender *out);

#endif
