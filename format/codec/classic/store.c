/* store: the payload is the block. */
#include <string.h>

#include "codec/explainer.h"

static bool store_encode(const encode_job *job, encode_result *result)
{
    if (job->size > job->capacity) {
        return false;
    }
    memcpy(job->output, job->input, job->size);
    *result = (encode_result){.size = job->size, .payload_bits = 8 * (uint64_t)job->size};
    return true;
}

static bool store_decode(const decode_job *job)
{
    if (job->size != job->original_size) {
        return false;
    }
    memcpy(job->output, job->input, job->size);
    return true;
}

static void store_explain(const encode_job *job, explainer *out)
{
    explain_section(out, "Bytes, kept as they are");
    explain_line(out, "\"%s\"", explain_bytes(job->input, job->size).text);
}

const codec store_codec = {
    .id = COFFER_ALGORITHM_STORE,
    .name = "store",
    .encode = store_encode,
    .decode = store_decode,
    .explain = store_explain,
};
