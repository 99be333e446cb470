/* The parser of levels 6 to 9, which looks for the cheapest path of literals and matches. */
#ifndef COFFER_CODEC_LZ77_PARSE_OPTIMAL_H
#define COFFER_CODEC_LZ77_PARSE_OPTIMAL_H

#include "codec/lz77/parse_state.h"

optimal_parser *lz77_optimal_start(arena *memory, const encode_job *job, const parse_level *level);

/* Moves `position` on, but starts no match from `until` on. */
void lz77_parse_optimal(parser *parse, uint32_t until);

void lz77_optimal_finish(optimal_parser *state);

#endif
