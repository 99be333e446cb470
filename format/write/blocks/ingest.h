/* Gathers the open file's content into pieces and batches, and passes scanned batches on. */
#ifndef COFFER_WRITE_BLOCKS_INGEST_H
#define COFFER_WRITE_BLOCKS_INGEST_H

#include "write/blocks/block_packer.h"

#define INGEST_BATCHES_MAX 64

typedef struct {
    block_packer *blocks;
    batch *ring[INGEST_BATCHES_MAX]; /* by number modulo ring_size; each is made at its first use */
    size_t ring_size;
    uint64_t submitted;      /* batches given to workers; the one being filled is the next */
    uint64_t placed;         /* batches that the block packer is done with */
    uint64_t submitted_size; /* the bytes of those batches */
    piece open;              /* the piece being filled, after the batch's own bytes */
    size_t piece_limit;      /* of the open file */
} ingest;

void ingest_init(ingest *content, block_packer *blocks);

/* The piece before must have been ended. */
void ingest_start_file(ingest *content, uint32_t file, coffer_algorithm algorithm,
                       uint64_t size_hint);

coffer_status ingest_reserve(ingest *content, void **room, size_t *capacity);

/* `size` is at most the capacity that was reserved. */
coffer_status ingest_commit(ingest *content, size_t size);
coffer_status ingest_hole(ingest *content, uint64_t size);

/* Ends the open file's last piece. */
coffer_status ingest_end_piece(ingest *content);

/* Call it before removing nodes: it places a fixed part of what is pending. */
coffer_status ingest_settle(ingest *content);

/* Drops the bytes of a file that has lost its last name, where no closed block has them yet. */
void ingest_drop_file(ingest *content, uint32_t file);

/* Places everything, if the last piece has been ended. */
coffer_status ingest_flush(ingest *content);

/* No batch may be with a worker. */
void ingest_free(ingest *content);

#endif
