/* Makes one group's parity record from its data, in one pass. */
#ifndef COFFER_PARITY_GROUP_ENCODER_H
#define COFFER_PARITY_GROUP_ENCODER_H

#include "base/buffer.h"
#include "base/input.h"
#include "container/group.h"
#include "parity/cauchy.h"

/* All zero is an encoder with no memory. */
typedef struct {
    cauchy_encoder code;
    region shard;     /* gathers a shard whose bytes come in several calls */
    size_t filled;    /* the bytes in it */
    buffer checksums; /* the CRC of each data shard so far */
    uint8_t *framing; /* what the latest record has besides its rows */
} group_encoder;

/* A record is sealed as three slices, since its rows are too large to copy. */
#define PARITY_RECORD_SLICES 3

/* Takes the start, the shard size and the most rows that may be asked for from `group`. */
coffer_status group_encoder_start(group_encoder *encoder, const parity_group *group);
void group_encoder_add(group_encoder *encoder, const uint8_t *data, size_t size);

/*
 * Makes the record, whose slices are good until the encoder's next call. `group` now describes all
 * the data that was added, in the shards that the encoder was started with.
 */
coffer_status group_encoder_seal(group_encoder *encoder, const parity_group *group,
                                 coffer_slice slices[PARITY_RECORD_SLICES]);

/* The same, and writes it. */
coffer_status group_encoder_finish(group_encoder *encoder, const parity_group *group,
                                   archive_write_fn write, void *context);
void group_encoder_free(group_encoder *encoder);

/* Reads a group's data, which must be intact, and writes its record again. */
coffer_status parity_record_write(archive_read_fn read, void *read_context,
                                  const parity_group *group, archive_write_fn write,
                                  void *write_context);

#endif
