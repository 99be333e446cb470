/*
 * A batch: content as it was read, on its way to a worker that checksums, classifies, chunks and
 * hashes it. Files are cut into pieces by their own bytes alone, so batches never show in the
 * archive.
 */
#ifndef COFFER_WRITE_BLOCKS_BATCH_H
#define COFFER_WRITE_BLOCKS_BATCH_H

#include "base/pool.h"
#include "base/thresholds.h"
#include "write/encode/classify.h"

#define BATCH_SIZE_MAX (BATCH_SIZE_FULL + PIECE_SIZE_MAX) /* a whole piece always fits */
#define BATCH_CHUNKS_MAX (BATCH_PIECES_MAX + CHUNKS_MAX(BATCH_SIZE_MAX))

typedef struct {
    task work;
    pool *workers;
    region memory; /* the pieces' bytes, and after them their anchors */
    size_t size;   /* of the pieces' bytes */
    fresh_memory fresh[FRESH_COUNT];
    size_t piece_count;
    piece pieces[BATCH_PIECES_MAX];
    sha256_message chunks[BATCH_CHUNKS_MAX]; /* of all the pieces, in order */
} batch;

/* The memory that a batch needs. */
#define BATCH_ANCHORS_AT (BATCH_SIZE_MAX + 64)
#define BATCH_MEMORY (BATCH_ANCHORS_AT + ANCHORS_MAX(BATCH_SIZE_MAX) * sizeof(anchor))

/* Hands the batch to a worker. pool_wait() on its task tells when the findings are there. */
void batch_scan(batch *filled, pool *workers);

#endif
