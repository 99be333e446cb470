/* Tells the sequences that an encoder has chosen. With a NULL story, nothing is told. */
#ifndef COFFER_CODEC_LZ77_EXPLAIN_H
#define COFFER_CODEC_LZ77_EXPLAIN_H

#include "codec/lz77/sequences.h"

typedef struct {
    explainer *out;
    const uint8_t *input;
    size_t position;
    recent_offsets recent;
    size_t matches;
    size_t repeats; /* matches at a recent offset */
    size_t literals;
} parse_story;

parse_story lz77_story_start(const uint8_t *input, explainer *out);
void lz77_tell_sequences(parse_story *story, sequence_cursor from, const uint8_t *tokens_end);

/* Tells of literals from the story's position to `end`. */
void lz77_tell_literals(parse_story *story, size_t end);
void lz77_tell_totals(const parse_story *story, const encode_result *result);

#endif
