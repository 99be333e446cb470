/* A piece: the unit in which a file's content is examined, and is matched against earlier content.
 */
#ifndef COFFER_DEDUP_PIECE_H
#define COFFER_DEDUP_PIECE_H

#include "codec/filter/filter.h"
#include "dedup/hashing/chunker.h"
#include "dedup/hashing/sketches.h"

typedef enum {
    CONTENT_TEXT,
    CONTENT_BINARY,
    CONTENT_OPAQUE /* looks random, as compressed data does */
} content_kind;

typedef struct {
    content_kind kind;
    filter_spec filter;
} content_class;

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

#endif
