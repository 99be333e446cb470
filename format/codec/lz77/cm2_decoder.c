/* lz77-cm2's decoder. Its state is the model, which waits in the job's memory between calls. */
#include "codec/lz77/cm2_model.h"
#include "codec/lz77/copy_match.h"
#include "codec/lz77/lz77.h"

size_t lz77_cm2_decode_memory(size_t original_size)
{
    cm2_model model;
    arena memory = {0};
    arena_take(&memory, sizeof model);
    cm2_model_start(&model, &memory, NULL, original_size);
    return memory.used;
}

ALWAYS_INLINE bool take_match(coding how, cm2_model *model, cm2_step step, const decode_job *job)
{
    const uint32_t position = model->base.past.position;
    sequence match = {.offset = cm2_code_offset(how, model, step, 0)};
    if (match.offset == 0 || match.offset > position) {
        return false;
    }
    match.length = cm2_code_length(how, model, step, match);
    if (match.length > job->original_size - position) {
        return false;
    }
    copy_match(how.path, job->output + position, match.offset, match.length);
    cm2_pass_match(model, step, match);
    return true;
}

ALWAYS_INLINE bool take_raw_bytes(coding how, cm2_model *model, const decode_job *job)
{
    predictor *coder = &model->base.predict;
    const uint32_t position = model->base.past.position;
    const uint32_t count = cm2_code_raw_count(how, model, 0);
    if (count > job->original_size - position) {
        return false;
    }
    for (uint32_t i = 0; i < count; i++) {
        job->output[position + i] = (uint8_t)code_raw_bits(how, coder, 8, 0);
        if (range_decoder_overran(&coder->decoder)) {
            return false;
        }
    }
    cm2_pass_bytes(model, CM2_RAW_BYTES, count);
    return true;
}

/* The model is copied, so that the compiler knows that no store to the output changes it. */
ALWAYS_INLINE void take_steps_body(code_path path, cm2_model *saved, const decode_job *job,
                                   size_t end, bool *good)
{
    const coding how = {path, DECODE};
    cm2_model model = *saved;
    const cm_past *past = &model.base.past;
    const range_decoder *coder = &model.base.predict.decoder;
    while (past->position < end && !range_decoder_overran(coder)) {
        const contexts for_literal = cm2_literal_contexts(past, model.is_code, model.instruction);
        prefetch_slots(&model.base.predict, &for_literal, FOR_LITERAL);
        const cm2_step step = cm2_code_step(how, &model, 0);
        if (step == CM2_LITERAL) {
            job->output[past->position] = code_byte(how, &model.base.predict, &for_literal, 0);
            cm2_pass_bytes(&model, step, 1);
        } else if (step == CM2_RAW_BYTES ? !take_raw_bytes(how, &model, job)
                                         : !take_match(how, &model, step, job)) {
            return;
        }
    }
    *saved = model;
    *good = past->position < job->original_size ? !range_decoder_overran(coder)
                                                : range_decoder_finish(coder);
}

DEFINE_TUNED(take_steps, (cm2_model * saved, const decode_job *job, size_t end, bool *good),
             (saved, job, end, good))

bool lz77_cm2_decode_prefix(const decode_job *job, size_t wanted, size_t *done)
{
    arena memory = {.base = job->memory};
    cm2_model *model = arena_take(&memory, sizeof *model);
    if (*done == 0) {
        cm2_model_start(model, &memory, job->output, job->original_size);
        model->base.predict.decoder = range_decoder_start(job->input, job->size);
        cm2_code_mode((coding){PATH_PLAIN, DECODE}, model, false);
    }
    bool good = false;
    take_steps(model, job, min_size(wanted, job->original_size), &good);
    *done = model->base.past.position;
    return good;
}

bool lz77_cm2_decode(const decode_job *job)
{
    size_t done = 0;
    return lz77_cm2_decode_prefix(job, job->original_size, &done);
}
