#include "write/chunker.h"

#include <pthread.h>

/* One position in 4096 is an edge, which adds 4 KiB to the minimum on average. */
#define EDGE_BELOW ((uint32_t)1 << 20)

/* The hash shifts by one bit a byte, so it depends on this many bytes. */
#define WINDOW 32

/* A shorter last chunk is not worth an extent, and joins the one before. */
#define TAIL_MIN (2 * KIB)

static uint32_t gear[256];
static pthread_once_t gear_once = PTHREAD_ONCE_INIT;

static void fill_gear(void)
{
    uint64_t state = 1;
    for (size_t i = 0; i < COUNT_OF(gear); i++) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        gear[i] = (uint32_t)(state >> 32);
    }
}

size_t chunk_length(const uint8_t *data, size_t size)
{
    if (size < CHUNK_SIZE_MIN + TAIL_MIN) {
        return size;
    }
    pthread_once(&gear_once, fill_gear);
    const size_t limit = min_size(size - TAIL_MIN, CHUNK_SIZE_MAX);
    uint32_t hash = 0;
    for (size_t at = CHUNK_SIZE_MIN - WINDOW; at < CHUNK_SIZE_MIN; at++) {
        hash = 2 * hash + gear[data[at]];
    }
#pragma GCC unroll 8
    for (size_t at = CHUNK_SIZE_MIN; at < limit; at++) {
        if (UNLIKELY(hash < EDGE_BELOW)) {
            return at;
        }
        hash = 2 * hash + gear[data[at]];
    }
    return limit == CHUNK_SIZE_MAX ? limit : size;
}

size_t chunk_last_edge(const uint8_t *data, size_t size)
{
    /* Chunking from anywhere falls into step with chunking from the start within a few chunks. */
    const size_t start = size - min_size(size, CHUNK_SIZE_MAX);
    size_t edge = start;
    for (;;) {
        const size_t next = edge + chunk_length(data + edge, size - edge);
        if (next == size) {
            return edge == start ? size : edge;
        }
        edge = next;
    }
}
