/* Turns a block into sequences, a segment at a time, by the method that the level asks for. */
#ifndef COFFER_CODEC_LZ77_PARSER_H
#define COFFER_CODEC_LZ77_PARSER_H

#include "codec/lz77/parse_state.h"

typedef enum {
    PARSE_FOR_LZ77,
    PARSE_FOR_CM,
    PARSE_FOR_CM2
} parse_target;

/* With an arena that only measures, so does this. */
void lz77_parser_start(parser *state, arena *memory, const encode_job *job, parse_target target);
void lz77_parse_segment(parser *state);

/* At the block's end, or when RUN_HELD_MAX wait, appends literals that no match follows. */
bool lz77_parser_release_literals(parser *state);

/* Ends all use of the job's memory by other threads. Returns whether the whole block was parsed. */
bool lz77_parser_finish(parser *state);

#endif
