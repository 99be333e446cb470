#include "codec/bwt/explain.h"

#include <stdio.h>

#include "codec/bwt/move_to_front.h"
#include "codec/bwt/rank_format.h"
#include "codec/explainer.h"

enum {
    BYTES_PER_LINE = 16
};

void bwt_explain_transform(const uint8_t *data, size_t size, void *memory, explainer *out)
{
    const uint8_t *column = memory;
    bwt_starts starts;
    bwt_forward(data, size, memory, &starts);

    explain_section(out, "Last column: the byte before each suffix, with the suffixes sorted");
    for (size_t at = 0; at < size; at += BYTES_PER_LINE) {
        const size_t count = min_size(BYTES_PER_LINE, size - at);
        explain_line(out, "%5zu  %s", at, explain_bytes(column + at, count).text);
    }
    explain_section(out, "Start rows: where the inverse begins (row 0 is the empty suffix)");
    for (size_t i = 0; i < bwt_segment_count(size); i++) {
        explain_line(out, "start row %u: the suffix from byte %zu", starts.rows[i],
                     i << bwt_segment_shift(size));
    }
}

static void explain_ranks(const uint8_t *ranks, size_t size, explainer *out)
{
    explain_section(out, "Move-to-front ranks: the list starts as the bytes in use, rising");
    for (size_t at = 0; at < size; at += BYTES_PER_LINE) {
        char line[4 * BYTES_PER_LINE + 1];
        for (size_t i = 0; i < min_size(BYTES_PER_LINE, size - at); i++) {
            snprintf(line + 4 * i, sizeof line - 4 * i, " %3u", ranks[at + i]);
        }
        explain_line(out, "%5zu %s", at, line);
    }
}

void bwt_explain(const encode_job *job, explainer *out)
{
    uint8_t *column = job->memory;
    bwt_explain_transform(job->input, job->size, column, out);
    const byte_set used = byte_set_of(column, job->size);
    mtf_encode(&used, column, job->size);
    explain_ranks(column, job->size, out);

    encode_result result;
    if (bwt_encode(job, &result)) {
        explain_section(out, "Huffman codes for the ranks, with each run of zeros as its length");
        explain_line(out, "%llu bits of codes; %zu bytes with the start rows and the tables",
                     (unsigned long long)result.payload_bits, result.size);
    }
}
