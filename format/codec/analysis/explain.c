/* Explains an algorithm on some input: shows the input, the codec's own steps, and the sizes. */
#include <inttypes.h>
#include <stdio.h>

#include "base/error.h"
#include "codec/analysis/workspace.h"
#include "codec/explainer.h"

#define EXPLAINED_SIZE_MAX (64 * KIB)

static void tell_input(const codec *method, const uint8_t *data, size_t size, explainer *out)
{
    char title[80];
    snprintf(title, sizeof title, "%s on %zu byte%s", method->name,
             min_size(size, EXPLAINED_SIZE_MAX), size == 1 ? "" : "s");
    out->status = out->line(out->context, title);
    if (size == 0) {
        explain_line(out, "An empty input makes no block, so there is nothing to show.");
        return;
    }
    explain_line(out, "\"%s\"", explain_bytes(data, size).text);
    if (size > EXPLAINED_SIZE_MAX) {
        explain_line(out, "... cut: the input is longer, and only its start is explained");
    }
}

static void tell_result(const codec *method, const encode_job *job, explainer *out)
{
    encode_result result;
    if (!method->encode(job, &result)) {
        return;
    }
    explain_section(out, "Result");
    explain_line(out, "coded data: %" PRIu64 " bits, or %.3f a byte", result.payload_bits,
                 (double)result.payload_bits / (double)job->size);
    explain_line(out, "payload, with any tables: %zu bytes for %zu", result.size, job->size);
    if (result.size >= job->size && method->id != COFFER_ALGORITHM_STORE) {
        explain_line(out, "That is no smaller, so an archive would store these bytes as they are.");
    }
}

coffer_status coffer_explain(coffer_algorithm algorithm, const void *data, size_t size,
                             coffer_line_fn line, void *context)
{
    const codec *method = codec_by_id(algorithm);
    if (!method) {
        return FAIL(COFFER_ERROR_ARGUMENT, "only a single, known algorithm can be explained");
    }
    const size_t explained = min_size(size, EXPLAINED_SIZE_MAX);
    explainer out = {.line = line, .context = context};
    region space = {0};
    TRY(region_reserve(&space, workspace_size(method, explained)));
    tell_input(method, data, size, &out);
    if (explained > 0) {
        const encode_job job = workspace_job(&space, data, explained);
        method->explain(&job, &out);
        tell_result(method, &job, &out);
    }
    explain_end(&out);
    region_free(&space);
    return out.status;
}
