/* Makes Deflate64 streams, for which zlib has no encoder. */
#ifndef COFFER_TESTS_SUPPORT_DEFLATE64_STREAMS_H
#define COFFER_TESTS_SUPPORT_DEFLATE64_STREAMS_H

#include "base/buffer.h"

/*
 * Fills `plain` with random literals and matches of every length and distance, and appends their
 * stream. Its one block gives the longest codes to the longest and farthest matches.
 */
void stream_random_deflate64(uint64_t *random, uint8_t *plain, size_t size, buffer *out);

#endif
