/* rle: runs and stretches of literals, told apart by a count byte's top bit. */
#include "codec/classic/code_text.h"
#include "codec/classic/runs.h"

#define RUN_FLAG 0x80U
#define RUN_MIN 2
#define RUN_MAX (RUN_MIN + RUN_FLAG - 1)
#define LITERALS_MAX RUN_FLAG

typedef struct {
    bool is_run;
    size_t length; /* in the block */
} packet;

static size_t body_size(packet next)
{
    return next.is_run ? 1 : next.length;
}

static uint8_t count_byte(packet next)
{
    return (uint8_t)(next.is_run ? RUN_FLAG | (next.length - RUN_MIN) : next.length - 1);
}

static packet packet_of(uint8_t count)
{
    return count & RUN_FLAG ? (packet){true, count - RUN_FLAG + RUN_MIN}
                            : (packet){false, count + 1U};
}

/*
 * Literals end where three equal bytes start. A run of two would save no more than the count byte
 * that the literals after it would need.
 */
static size_t literal_length(const uint8_t *data, size_t left)
{
    const size_t limit = min_size(left, LITERALS_MAX);
    for (size_t at = 0; at < limit; at += 8) {
        const uint64_t word = load64(data + at);
        const uint64_t unequal = (word ^ load64(data + at + 1)) | (word ^ load64(data + at + 2));
        const uint64_t zero_bytes = (unequal - EVERY_BYTE) & ~unequal & EVERY_BYTE << 7;
        if (zero_bytes) {
            const size_t found = at + (size_t)__builtin_ctzll(zero_bytes) / 8;
            return found + 3 <= left ? min_size(found, limit) : limit;
        }
    }
    return limit;
}

static packet next_packet(const uint8_t *data, size_t left)
{
    const size_t run = run_length(data, min_size(left, RUN_MAX));
    return run >= RUN_MIN ? (packet){true, run} : (packet){false, literal_length(data, left)};
}

static bool rle_encode(const encode_job *job, encode_result *result)
{
    size_t size = 0;
    for (size_t done = 0; done < job->size;) {
        const packet next = next_packet(job->input + done, job->size - done);
        if (size + 1 + body_size(next) > job->capacity) {
            return false;
        }
        job->output[size] = count_byte(next);
        copy_short(job->output + size + 1, job->input + done, body_size(next));
        size += 1 + body_size(next);
        done += next.length;
    }
    *result = (encode_result){.size = size, .payload_bits = 8 * (uint64_t)size};
    return true;
}

static bool rle_decode(const decode_job *job)
{
    size_t done = 0;
    for (size_t at = 0; at < job->size;) {
        const packet next = packet_of(job->input[at++]);
        if (body_size(next) > job->size - at || next.length > job->original_size - done) {
            return false;
        }
        if (next.is_run) {
            run_fill(job->output + done, job->input[at], next.length);
        } else {
            copy_short(job->output + done, job->input + at, next.length);
        }
        at += body_size(next);
        done += next.length;
    }
    return done == job->original_size;
}

static void rle_explain(const encode_job *job, explainer *out)
{
    encode_result result = {0};
    rle_encode(job, &result);
    explain_section(out, "Runs and literals, each after a count byte");
    explain_line(out, "%6s  %-10s  %-8s  %6s  %s", "offset", "count byte", "kind", "length",
                 "bytes sent");
    size_t offset = 0;
    for (size_t at = 0; at < result.size;) {
        const packet next = packet_of(job->output[at]);
        explain_line(out, "%6zu  %-10s  %-8s  %6zu  %s", offset, show_code(job->output[at], 8).text,
                     next.is_run ? "run" : "literals", next.length,
                     quote_bytes(job->output + at + 1, body_size(next)).text);
        at += 1 + body_size(next);
        offset += next.length;
    }
}

const codec rle_codec = {
    .id = COFFER_ALGORITHM_RLE,
    .name = "rle",
    .encode = rle_encode,
    .decode = rle_decode,
    .explain = rle_explain,
};
