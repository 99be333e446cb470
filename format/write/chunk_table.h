/*
 * Where chunks were stored, by their digests. It takes 40 bytes a chunk and remembers the latest
 * CHUNK_TABLE_MAX: 80 MiB, for about 16 GiB of distinct data.
 */
#ifndef COFFER_WRITE_CHUNK_TABLE_H
#define COFFER_WRITE_CHUNK_TABLE_H

#include "coffer.h"

#define CHUNK_TABLE_MAX ((size_t)1 << 21)

/* The first 192 bits of SHA-256: a collision takes 2^96 steps to find. */
#define CHUNK_DIGEST_SIZE 24

typedef struct {
    uint32_t block;
    uint32_t offset;
} chunk_place;

typedef struct chunk_slot chunk_slot;

/* All zero but `limit` is an empty table. */
typedef struct {
    size_t limit; /* a power of two */
    size_t capacity;
    uint64_t added;
    chunk_slot *slots; /* a ring, once it has reached the limit */
    uint32_t *buckets; /* as many as slots; each the first slot of a chain, plus one */
} chunk_table;

const chunk_place *chunk_table_find(const chunk_table *table, const uint8_t *digest);
coffer_status chunk_table_add(chunk_table *table, const uint8_t *digest, chunk_place place);
void chunk_table_free(chunk_table *table);

#endif
