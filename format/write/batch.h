/*
 * A batch: content as it was read, on its way to a worker that checksums, classifies, chunks and
 * hashes it. Files are cut into pieces by their own bytes alone, so batches never show in the
 * archive.
 */
#ifndef COFFER_WRITE_BATCH_H
#define COFFER_WRITE_BATCH_H

#include "base/pool.h"
#include "base/thresholds.h"
#include "write/content.h"
#include "write/share/chunker.h"
#include "write/share/sketches.h"

#define BATCH_SIZE_MAX (BATCH_SIZE_FULL + PIECE_SIZE_MAX) /* a whole piece always fits */
#define BATCH_CHUNKS_MAX (BATCH_PIECES_MAX + CHUNKS_MAX(BATCH_SIZE_MAX))

typedef enum {
    SHARE_CHUNKS, /* a block holds many files, and any long stretch that repeats is stored once */
    SHARE_PIECES, /* a block holds one file, and a piece that repeats is stored once */
    SHARE_NOTHING
} sharing;

/* A hole, or at most PIECE_SIZE_MAX bytes of one file. */
typedef struct {
    uint32_t node;
    coffer_algorithm algorithm; /* the one that the file asked for */
    sharing shares;
    bool in_large_file;
    const uint8_t *data; /* NULL for a hole */
    uint64_t size;
    uint64_t file_offset;
    uint64_t file_size; /* exact in a piece that ends its file; in others, the caller's hint */

    /* The worker's findings. Of a piece that shares nothing, it finds only the first two. */
    uint32_t crc;
    content_class content;
    anchor_list anchors;
    const sha256_message *chunks;
    size_t chunk_count;
    uint8_t digest[SHA256_SIZE]; /* of the whole piece */
    sketch features;
} piece;

/*
 * Memory that the committing thread is about to write for the first time. The worker has the kernel
 * back it with pages, since page faults would otherwise be a third of that thread's time.
 */
typedef struct {
    void *start;
    size_t size;
} fresh_memory;

enum {
    FRESH_WINDOW,
    FRESH_TABLE,
    FRESH_BATCH,
    FRESH_COUNT
};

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
