/*
 * Passes one generation's bytes on, and puts parity records between them. It decides where groups
 * end and how much parity each gets.
 *
 * Between calls, `offset` is where the open group's data ends, and that data fits the group. Once
 * a group streams, its shard size is fixed and its rows can only become fewer.
 */
#ifndef COFFER_PARITY_PARITY_WRITER_H
#define COFFER_PARITY_PARITY_WRITER_H

#include "parity/group_encoder.h"

#define PARITY_WHOLE 10000u /* 100%, in hundredths of a percent */

typedef enum {
    PARITY_FOR_NOTHING, /* version 1 has no groups */
    PARITY_FOR_INDEX,
    PARITY_FOR_ALL
} parity_scope;

typedef struct {
    uint32_t hundredths; /* of a percent; 0 is the default, which is enough for 4 KiB a group */
    parity_scope scope;
    bool covers_whole_index; /* up to INDEX_STRETCH_MAX, since later generations share its pages */
} parity_policy;

typedef enum {
    PARITY_PASSING,  /* the bytes get no parity */
    PARITY_HOLDING,  /* the group is short so far, and a copy is kept until its size is known */
    PARITY_STREAMING /* the bytes go to the encoder as they come */
} parity_phase;

typedef struct {
    parity_policy policy;
    archive_write_fn write;
    void *context;
    uint64_t offset; /* of the next byte, in the archive */
    parity_phase phase;
    parity_group group; /* the open one; while streaming, it has the most rows that it can get */
    buffer held;
    group_encoder encoder;
    bool has_full_group; /* so a shorter one after it must survive as long a loss */
    bool in_index;
    uint64_t index_size; /* so far */
} parity_writer;

/* `offset` is the generation's start. */
void parity_writer_init(parity_writer *writer, parity_policy policy, uint64_t offset,
                        archive_write_fn write, void *context);

/*
 * Ends the group unless `size` more bytes fit it. Call it before each block or record, and only
 * then take that one's offset. `size` is at most that of the largest block.
 */
coffer_status parity_writer_make_room(parity_writer *writer, uint64_t size);
coffer_status parity_writer_put(parity_writer *writer, const void *data, size_t size);

/* Says that the index comes next, in one piece, and about how large it is. This may end a group. */
coffer_status parity_writer_begin_index(parity_writer *writer, uint64_t estimated_size,
                                        uint64_t size_bound);

/*
 * Gives the true size of the index with its backup trailer. If the open group cannot protect that
 * as promised, it is ended, and the index must be built again for its new offset.
 */
coffer_status parity_writer_confirm_index(parity_writer *writer, uint64_t size, bool *has_moved);

/* What the last group ends with: bytes that describe that very group. */
typedef struct {
    size_t size;
    const uint8_t *(*describe)(void *context, const parity_group *group);
    void *context;
} last_bytes;

/*
 * Fixes the last group's shape and makes its record. Neither that nor the last bytes are written,
 * so the caller can check them first. The slices are good until the writer is freed.
 */
coffer_status parity_writer_seal_last(parity_writer *writer, const last_bytes *last,
                                      coffer_slice record[PARITY_RECORD_SLICES]);
void parity_writer_free(parity_writer *writer);

#endif
