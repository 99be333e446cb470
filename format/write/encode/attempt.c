#include "write/encode/attempt.h"

void attempts_set_filter(attempt_set *set, filter_spec filter)
{
    if (filter.id != set->applied.id || filter.parameter != set->applied.parameter) {
        filter_undo(set->applied, set->data, set->job.size);
        filter_apply(filter, set->data, set->job.size);
        set->applied = filter;
    }
}

void attempts_add(attempt_set *set, coffer_algorithm algorithm, filter_spec filter)
{
    const codec *method = codec_by_id(algorithm);
    attempts_set_filter(set, method->traits & CODEC_TAKES_FILTERS ? filter : (filter_spec){0});
    encode_job job = set->job;
    job.input = set->data;
    job.output = set->next_payload;
    job.capacity = set->best.payload_size - 1;
    encode_result result;
    if (method->encode(&job, &result)) {
        set->next_payload = set->best_payload;
        set->best_payload = job.output;
        set->best.payload_size = (uint32_t)result.size;
        set->best.algorithm = (uint8_t)algorithm;
        set->best.filter = (uint8_t)set->applied.id;
        set->best.filter_parameter = set->applied.parameter;
    }
}
