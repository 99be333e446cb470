/*
 * A batch: content as it was read, on its way to a worker that checksums, classifies, chunks and
 * hashes it. Files are cut into pieces by their own bytes alone, so batches never show in the
 * archive.
 */
#ifndef COFFER_WRITE_BATCH_H
#define COFFER_WRITE_BATCH_H

#include "base/pool.h"
#include "write/chunker.h"
#include "write/content.h"
#include "write/sha256.h"

#define PIECE_SIZE_MAX (1 * MIB)
#define BATCH_SIZE_FULL (512 * KIB)
#define BATCH_SIZE_MAX (BATCH_SIZE_FULL + PIECE_SIZE_MAX) /* a whole piece always fits */
#define BATCH_PIECES_MAX 1024
#define BATCH_CHUNKS_MAX (BATCH_PIECES_MAX + BATCH_SIZE_MAX / (CHUNK_SIZE_MIN / 2))

typedef enum {
    SHARE_CHUNKS, /* a block holds many files, and a chunk that repeats is stored once */
    SHARE_PIECES, /* a block holds one file, and a piece that repeats is stored once */
    SHARE_NOTHING
} sharing;

typedef struct {
    uint32_t node;
    coffer_algorithm algorithm;
    sharing shares;
    bool in_large_file;
    const uint8_t *data; /* NULL for a hole */
    uint64_t size;

    /* The worker's findings. */
    uint32_t crc;
    content_class content;
    uint32_t chunk_count;
} piece;

typedef struct {
    task work;
    pool *workers;
    region memory;
    size_t size;
    size_t piece_count;
    piece pieces[BATCH_PIECES_MAX];
    sha256_message chunks[BATCH_CHUNKS_MAX]; /* of all the pieces, in order */
} batch;

/* Hands the batch to a worker. pool_wait() on its task tells when the findings are there. */
void batch_scan(batch *filled, pool *workers);

#endif
