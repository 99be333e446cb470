/* Content-defined chunks of about 8 KiB: equal stretches are cut alike wherever they lie. */
#ifndef COFFER_WRITE_CHUNKER_H
#define COFFER_WRITE_CHUNKER_H

#include "base/bytes.h"

#define CHUNK_SIZE_MIN (4 * KIB)
#define CHUNK_SIZE_MAX (64 * KIB)

/* The length of the first chunk. Only data that is shorter itself gives one below the minimum. */
size_t chunk_length(const uint8_t *data, size_t size);

/* A chunk's edge near the end of data that goes on, or the end itself if there is none. */
size_t chunk_last_edge(const uint8_t *data, size_t size);

#endif
