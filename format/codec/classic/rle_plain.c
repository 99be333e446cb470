/* rle-plain: the block as (count, byte) pairs. spec/algorithms/rle.md has the layout. */
#include "codec/classic/code_text.h"
#include "codec/classic/runs.h"

static bool rle_plain_encode(const encode_job *job, encode_result *result)
{
    const uint8_t *next = job->input;
    uint8_t *output = job->output;
    const size_t capacity = job->capacity;
    size_t size = 0;
    for (size_t left = job->size; left > 0; size += 2) {
        if (size + 2 > capacity) {
            return false;
        }
        /* Most runs are one byte, and a well-predicted branch is quicker than measuring the run. */
        const size_t length = next[0] != next[1] ? 1 : run_length(next, min_size(left, UINT8_MAX));
        output[size] = (uint8_t)length;
        output[size + 1] = next[0];
        next += length;
        left -= length;
    }
    *result = (encode_result){.size = size, .payload_bits = 8 * (uint64_t)size};
    return true;
}

static bool rle_plain_decode(const decode_job *job)
{
    const uint8_t *input = job->input;
    const size_t size = job->size;
    uint8_t *next = job->output;
    size_t left = job->original_size;
    for (size_t at = 0; at + 2 <= size; at += 2) {
        const size_t length = input[at];
        if (length == 0 || length > left) {
            return false;
        }
        run_fill(next, input[at + 1], length);
        next += length;
        left -= length;
    }
    return left == 0 && size % 2 == 0;
}

static void rle_plain_explain(const encode_job *job, explainer *out)
{
    encode_result result = {0};
    rle_plain_encode(job, &result);
    explain_section(out, "Runs, each sent as a count and a byte");
    explain_line(out, "%6s  %5s  %s", "offset", "count", "byte");
    size_t offset = 0;
    for (size_t at = 0; at < result.size; at += 2) {
        explain_line(out, "%6zu  %5d  %s", offset, job->output[at],
                     quote_bytes(job->output + at + 1, 1).text);
        offset += job->output[at];
    }
}

const codec rle_plain_codec = {
    .id = COFFER_ALGORITHM_RLE_PLAIN,
    .name = "rle-plain",
    .encode = rle_plain_encode,
    .decode = rle_plain_decode,
    .explain = rle_plain_explain,
};
