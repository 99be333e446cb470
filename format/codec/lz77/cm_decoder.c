#include "codec/lz77/cm_model.h"
#include "codec/lz77/copy_match.h"
#include "codec/lz77/lz77.h"

size_t lz77_cm_decode_memory(size_t original_size)
{
    cm_model model;
    arena memory = {0};
    arena_take(&memory, sizeof model);
    model_start(&model, &memory, NULL, original_size);
    return memory.used;
}

ALWAYS_INLINE bool take_match(coding how, cm_model *model, uint32_t step, const decode_job *job)
{
    const sequence match = code_match(how, model, step, (sequence){0});
    if (match.offset > model->past.position ||
        match.length > job->original_size - model->past.position) {
        return false;
    }
    copy_match(how.path, job->output + model->past.position, match.offset, match.length);
    pass_match(&model->past, match);
    return true;
}

ALWAYS_INLINE void take_steps_body(code_path path, cm_model *saved, const decode_job *job,
                                   size_t end, bool *good)
{
    const coding how = {path, DECODE};
    cm_model model = *saved;
    while (model.past.position < end && !range_decoder_overran(&model.predict.decoder)) {
        const uint32_t step = code_step(how, &model, 0);
        uint8_t *next = job->output + model.past.position;
        if (step == STEP_LITERAL) {
            *next = code_literal(how, &model, 0);
        } else if (!take_match(how, &model, step, job)) {
            return;
        }
    }
    *saved = model;
    *good = model.past.position < job->original_size
                ? !range_decoder_overran(&model.predict.decoder)
                : range_decoder_finish(&model.predict.decoder);
}

DEFINE_TUNED(take_steps, (cm_model * saved, const decode_job *job, size_t end, bool *good),
             (saved, job, end, good))

bool lz77_cm_decode_prefix(const decode_job *job, size_t wanted, size_t *done)
{
    arena memory = {.base = job->memory};
    cm_model *model = arena_take(&memory, sizeof *model);
    if (*done == 0) {
        model_start(model, &memory, job->output, job->original_size);
        model->predict.decoder = range_decoder_start(job->input, job->size);
    }
    bool good = false;
    take_steps(model, job, min_size(wanted, job->original_size), &good);
    *done = model->past.position;
    return good;
}

bool lz77_cm_decode(const decode_job *job)
{
    size_t done = 0;
    return lz77_cm_decode_prefix(job, job->original_size, &done);
}
