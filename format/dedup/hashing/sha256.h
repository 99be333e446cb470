/* SHA-256 (FIPS 180-4) of many messages, which is what lets the CPU work on two at once. */
#ifndef COFFER_DEDUP_HASHING_SHA256_H
#define COFFER_DEDUP_HASHING_SHA256_H

#include <stddef.h>
#include <stdint.h>

#define SHA256_SIZE 32

typedef struct {
    const uint8_t *data;
    size_t size;
    uint8_t digest[SHA256_SIZE];
} sha256_message;

void sha256_many(sha256_message *messages, size_t count);

/* One message that arrives in parts. */
typedef struct {
    uint32_t state[8];
    uint64_t size;
    uint8_t rest[64]; /* the bytes after the last whole block */
} sha256_state;

void sha256_start(sha256_state *hash);
void sha256_add(sha256_state *hash, const uint8_t *data, size_t size);
void sha256_finish(sha256_state *hash, uint8_t digest[SHA256_SIZE]);

#endif
