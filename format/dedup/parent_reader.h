/*
 * Reads earlier content, with the places where it is stored. The bytes always come through the
 * parent's table of blocks, whichever generation names them, since the new one continues that.
 */
#ifndef COFFER_DEDUP_PARENT_READER_H
#define COFFER_DEDUP_PARENT_READER_H

#include "base/error.h"
#include "dedup/reload.h"
#include "read/block_health.h"

/* A file of the parent, or of a generation before it. */
typedef struct {
    coffer_archive *generation; /* NULL for none */
    coffer_id id;
    uint64_t size;
} earlier_file;

/* All zero but `base` and `health` is ready for use. */
typedef struct {
    coffer_archive *base;
    block_health *health;
    region memory; /* a reload_buffer */

    /* Of the latest stretch. */
    reference_list extents; /* holes too, but none that lies in a damaged block */
    failure damage;         /* the first reason why some of it is missing; the caller clears this */
} parent_reader;

static inline reload_buffer *parent_buffer(const parent_reader *reader)
{
    return (void *)reader->memory.data;
}

/*
 * Reads at most a piece, which lies within the file, into the buffer. Bytes that are damaged read
 * as zeros and get no extent. That holds even if parity could mend them, since a new generation
 * should not rest on a block that is failing. Fails only with MEMORY.
 */
coffer_status parent_read(parent_reader *reader, const earlier_file *file, uint64_t offset,
                          size_t size);

/* The same for bytes of one block, whatever files use them. */
coffer_status parent_read_block(parent_reader *reader, uint32_t block, uint32_t offset,
                                size_t size);

/* The offset of the file's first byte of data from `offset` on; UINT64_MAX if there is none. */
uint64_t parent_next_data(const earlier_file *file, uint64_t offset);
void parent_reader_free(parent_reader *reader);

#endif
