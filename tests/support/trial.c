#include "support/trial.h"

#include <malloc.h>
#include <stdlib.h>

#include "base/bytes.h"

static uint8_t *dirty_memory(size_t size, uint8_t dirt)
{
    void *memory = memalign(64, max_size(size, 1));
    if (!memory) {
        abort();
    }
    return memset(memory, dirt, size);
}

uint8_t *trial_padded_copy(const void *data, size_t size, uint8_t dirt)
{
    return memcpy(dirty_memory(size + CODEC_PADDING, dirt), data, size);
}

static trial_output output_if(bool done, trial_output output)
{
    if (!done) {
        free(output.data);
        return (trial_output){0};
    }
    return output;
}

trial_output trial_encode(trial with, const void *data, size_t size, size_t capacity)
{
    uint8_t *input = trial_padded_copy(data, size, with.dirt);
    const encode_job job = {
        .input = input,
        .size = size,
        .output = dirty_memory(capacity + CODEC_PADDING, with.dirt),
        .capacity = capacity,
        .level = with.level,
        .memory = dirty_memory(codec_encode_memory(with.method, size, with.level), with.dirt),
    };
    encode_result result = {0};
    const bool done = with.method->encode(&job, &result);
    free(input);
    free(job.memory);
    return output_if(done, (trial_output){job.output, result.size, result.payload_bits});
}

static decode_job start_decoding(trial with, const void *payload, size_t size, size_t original_size)
{
    return (decode_job){
        .input = trial_padded_copy(payload, size, with.dirt),
        .size = size,
        .original_size = original_size,
        .memory = dirty_memory(codec_decode_memory(with.method, original_size), with.dirt),
    };
}

static void end_decoding(const decode_job *job)
{
    free((void *)job->input);
    free(job->memory);
}

trial_output trial_decode(trial with, const void *payload, size_t size, size_t original_size)
{
    decode_job job = start_decoding(with, payload, size, original_size);
    job.output = dirty_memory(original_size + CODEC_PADDING, with.dirt);
    const bool done = with.method->decode(&job);
    end_decoding(&job);
    return output_if(done, (trial_output){.data = job.output, .size = original_size});
}

coffer_status trial_describe(trial with, const void *payload, size_t size, size_t original_size,
                             coffer_table_fn visit, void *context)
{
    if (!with.method->describe) {
        return COFFER_OK;
    }
    const decode_job job = start_decoding(with, payload, size, original_size);
    const coffer_status status = with.method->describe(&job, visit, context);
    end_decoding(&job);
    return status;
}

coffer_status trial_check_table(void *context, const coffer_table *table)
{
    (void)context;
    const uint64_t whole = (uint64_t)1 << 32;
    uint64_t space = 0;
    for (size_t i = 0; i < table->symbol_count; i++) {
        const coffer_symbol *row = &table->symbols[i];
        if (row->bits > 32 || row->code >> row->bits != 0 ||
            (i > 0 && row->symbol <= row[-1].symbol) || (table->has_counts && row->count == 0) ||
            (table->symbol_bytes && row->symbol >> 8 * table->symbol_bytes != 0)) {
            return COFFER_ERROR_ARGUMENT;
        }
        space += whole >> row->bits;
    }
    const bool complete = table->symbol_count < 2 || space == whole;
    return complete && strlen(table->name) > 0 ? COFFER_OK : COFFER_ERROR_ARGUMENT;
}
