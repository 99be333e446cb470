#include "dedup/hashing/chunker.h"

#include <stdbool.h>

#include "base/thresholds.h"

/* How far chunk_last_edge() looks back. It holds an edge 24 times in 25. */
#define LAST_EDGE_REACH (16 * KIB)

static bool is_edge(const anchor *candidate)
{
    return CROSSES(ANCHORS_PER_EDGE, candidate->fingerprint % ANCHORS_PER_EDGE == 0);
}

size_t chunks_cut(const uint8_t *data, size_t size, anchor_list anchors, sha256_message *chunks)
{
    size_t count = 0;
    size_t next = 0;
    for (size_t start = 0; start < size; start += chunks[count++].size) {
        while (next < anchors.count &&
               (!is_edge(&anchors.items[next]) ||
                CROSSES(CHUNK_SIZE_MIN, anchors.items[next].offset < start + CHUNK_SIZE_MIN))) {
            next++;
        }
        const size_t edge = next < anchors.count ? anchors.items[next].offset : size;
        const size_t end =
            CROSSES(CHUNK_SIZE_MAX, edge - start > CHUNK_SIZE_MAX) ? start + CHUNK_SIZE_MAX : edge;
        chunks[count].data = data + start;
        chunks[count].size =
            (CROSSES(CHUNK_TAIL_MIN, size - end < CHUNK_TAIL_MIN) ? size : end) - start;
    }
    return count;
}

void chunks_join_digests(const sha256_message *chunks, size_t count, uint8_t digest[SHA256_SIZE])
{
    if (count == 1) {
        memcpy(digest, chunks->digest, SHA256_SIZE);
        return;
    }
    uint8_t digests[CHUNKS_MAX(PIECE_SIZE_MAX) * SHA256_SIZE];
    for (size_t i = 0; i < count; i++) {
        memcpy(digests + i * SHA256_SIZE, chunks[i].digest, SHA256_SIZE);
    }
    sha256_message joined = {.data = digests, .size = count * SHA256_SIZE};
    sha256_many(&joined, 1);
    /* Inverted, so that a file which holds just these digests does not pass for the piece. */
    for (size_t i = 0; i < SHA256_SIZE; i++) {
        digest[i] = (uint8_t)~joined.digest[i];
    }
}

size_t chunk_last_edge(const uint8_t *data, size_t size)
{
    anchor room[ANCHORS_MAX(LAST_EDGE_REACH)];
    const size_t start = size - min_size(size / 2, LAST_EDGE_REACH);
    const anchor_list anchors = anchors_find(data + start, size - start, room);
    for (size_t i = anchors.count; i-- > 0;) {
        if (is_edge(&anchors.items[i])) {
            return start + anchors.items[i].offset;
        }
    }
    return size;
}
