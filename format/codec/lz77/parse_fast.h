/* The parser of levels 1 to 3, which has at most one candidate for each position. */
#ifndef COFFER_CODEC_LZ77_PARSE_FAST_H
#define COFFER_CODEC_LZ77_PARSE_FAST_H

#include "codec/lz77/parse_state.h"

/*
 * Enters the positions from `entered` to `until`, at most PARSE_BATCH of them, and moves `position`
 * to `until` or to the end of a match beyond.
 */
void lz77_parse_fast(parser *state, uint32_t until);

#endif
