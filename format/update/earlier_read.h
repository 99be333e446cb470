/* Reads a stretch of a file of the base, with the places where it is stored. */
#ifndef COFFER_UPDATE_EARLIER_READ_H
#define COFFER_UPDATE_EARLIER_READ_H

#include "update/block_health.h"
#include "write/share/recall.h"

/* All zero but `base` and `health` is ready for use. */
typedef struct {
    coffer_archive *base;
    block_health *health;
    region room; /* a recall_room */

    /* Of the latest stretch. */
    plan extents;   /* holes too, but none that lies in a damaged block */
    failure damage; /* the first reason why some of it is missing; the caller clears this */
} earlier_reader;

static inline recall_room *earlier_room(const earlier_reader *reader)
{
    return (void *)reader->room.data;
}

/*
 * Reads at most a piece, which lies within the file, into the room. Bytes that are damaged read as
 * zeros and get no extent. That holds even if parity could mend them, since a new generation should
 * not rest on a block that is failing. Fails only with MEMORY.
 */
coffer_status earlier_read(earlier_reader *reader, coffer_id id, uint64_t offset, size_t size);

/* The offset of the file's first byte of data from `offset` on; UINT64_MAX if there is none. */
uint64_t earlier_next_data(const earlier_reader *reader, coffer_id id, uint64_t offset);
void earlier_reader_free(earlier_reader *reader);

#endif
