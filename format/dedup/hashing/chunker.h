/*
 * Content-defined chunks of about 9 KiB: they end at anchors, so equal stretches are cut alike
 * wherever they lie. A chunk's SHA-256 finds its repeats long after its bytes have left memory.
 */
#ifndef COFFER_DEDUP_HASHING_CHUNKER_H
#define COFFER_DEDUP_HASHING_CHUNKER_H

#include "base/thresholds.h"
#include "dedup/hashing/anchors.h"
#include "dedup/hashing/sha256.h"

/* The most chunks that `size` bytes are cut into. */
#define CHUNKS_MAX(size) ((size) / CHUNK_SIZE_MIN + 1)

/* Sets each chunk's data and size, and returns their count. */
size_t chunks_cut(const uint8_t *data, size_t size, anchor_list anchors, sha256_message *chunks);

/* One digest for a piece, from those of its chunks. A single chunk gives its own. */
void chunks_join_digests(const sha256_message *chunks, size_t count, uint8_t digest[SHA256_SIZE]);

/* A chunk's edge near the end of data that goes on, or the end itself if there is none. */
size_t chunk_last_edge(const uint8_t *data, size_t size);

#endif
