/* Lists the sequences that an encoder has chosen, for `explain`. A NULL log lists nothing. */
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
} parse_log;

parse_log lz77_log_start(const uint8_t *input, explainer *out);
void lz77_log_sequences(parse_log *log, sequence_cursor from, const uint8_t *tokens_end);

/* Lists the literals from the log's position to `end`. */
void lz77_log_literals(parse_log *log, size_t end);
void lz77_log_totals(const parse_log *log, const encode_result *result);

#endif
