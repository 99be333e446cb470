#include "support/deflate_trial.h"

#include <stdlib.h>

#include "support/trial.h"

buffer deflate_trial_encode(const uint8_t *data, size_t size, size_t room, uint8_t *size_class)
{
    uint8_t *padded = trial_padded_copy(data, size, 0x55);
    const expand_job job = {.data = padded, .size = size, .room = room};
    expanded_block block = {0};
    buffer payload = {0};
    if (deflate_expand(&job, &block) == COFFER_OK && block.layer_count > 0 &&
        buffer_room(&payload, deflate_payload_size(&block, block.expanded.size))) {
        deflate_payload_write(&block, (filter_spec){0}, block.expanded.data, block.expanded.size,
                              payload.data);
        payload.size = deflate_payload_size(&block, block.expanded.size);
        *size_class = block.size_class;
    }
    deflate_expanded_free(&block);
    free(padded);
    return payload;
}

coffer_status deflate_trial_decode(const uint8_t *payload, size_t size, uint8_t size_class,
                                   uint8_t dirt, uint8_t *output, size_t original_size)
{
    const codec *store = codec_by_id(COFFER_ALGORITHM_STORE);
    const size_t memory_size = deflate_decode_memory(store, size_class);
    uint8_t *input = trial_padded_copy(payload, size, dirt);
    const decode_job job = {.input = input,
                            .size = size,
                            .output = malloc(original_size + CODEC_PADDING),
                            .original_size = original_size,
                            .memory = aligned_alloc(64, memory_size)};
    coffer_status status = COFFER_ERROR_MEMORY;
    if (job.output && job.memory) {
        memset(job.memory, dirt, memory_size);
        status = deflate_decode(store, size_class, &job);
    }
    if (status == COFFER_OK) {
        memcpy(output, job.output, original_size);
    }
    free(input);
    free(job.output);
    free(job.memory);
    return status;
}
