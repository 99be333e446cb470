/* The parser of levels 4 and 5, which defers a match while the next byte has a better one. */
#ifndef COFFER_CODEC_LZ77_PARSE_LAZY_H
#define COFFER_CODEC_LZ77_PARSE_LAZY_H

#include "codec/lz77/parse_state.h"

/*
 * Enters the positions from `entered` to `until`, at most PARSE_BATCH of them, and moves `position`
 * to `until` or to the end of a match beyond.
 */
void lz77_parse_lazy(parser *state, uint32_t until);

#endif
