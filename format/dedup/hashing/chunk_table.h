/*
 * Where chunks and whole pieces lie in the window, by their digests. It takes 44 bytes for each
 * and remembers the latest CHUNK_TABLE_MAX: 88 MiB, for about 16 GiB of distinct data.
 */
#ifndef COFFER_DEDUP_HASHING_CHUNK_TABLE_H
#define COFFER_DEDUP_HASHING_CHUNK_TABLE_H

#include "base/thresholds.h"
#include "coffer.h"

/* The first 192 bits of SHA-256: a collision takes 2^96 steps to find. */
#define CHUNK_DIGEST_SIZE 24

#define CHUNK_UNKNOWN UINT64_MAX

typedef struct chunk_slot chunk_slot;

/* All zero but `limit` is an empty table. It chains, because it must also forget the oldest. */
typedef struct {
    size_t limit; /* a power of two */
    size_t capacity;
    uint64_t added;
    chunk_slot *slots; /* a ring, once it has reached the limit */
    uint32_t *buckets; /* as many as slots; each the first slot of a chain, plus one */
} chunk_table;

/* The position, or CHUNK_UNKNOWN. */
uint64_t chunk_table_find(const chunk_table *table, const uint8_t *digest);

/* Adds the digest, or changes its position. */
coffer_status chunk_table_put(chunk_table *table, const uint8_t *digest, uint64_t position);

/* Starts fetching what a later find or put of this digest will read first. */
void chunk_table_prefetch(const chunk_table *table, const uint8_t *digest);
void chunk_table_free(chunk_table *table);

#endif
