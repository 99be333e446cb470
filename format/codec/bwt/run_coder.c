/* One body codes in both directions, so the two cannot drift apart. */
#include "codec/bwt/run_coder.h"

#include "codec/bwt/run_model.h"

typedef struct {
    cm_direction direction;
    mix_fn *mix;
    cm_coder *coder;
    run_model *model;
    run_history *past;
    const byte_tree *tree;
} run_job;

size_t runs_memory(void)
{
    return sizeof(run_model);
}

/*
 * Codes a byte as its path down the tree. A run never has the byte of the run before, so where one
 * branch is that byte's leaf, no bit is needed.
 */
ALWAYS_INLINE uint8_t code_byte(run_job job, uint8_t byte)
{
    const run_history *past = job.past;
    const size_t excluded = BYTE_TREE_LEAF + (past->time > AGE_MAX ? past->previous : 256U);
    size_t node = job.tree->root;
    while (node < BYTE_TREE_LEAF) {
        const uint16_t *branches = job.tree->branches[node];
        uint32_t side = branches[0] == excluded;
        if (!side && branches[1] != excluded) {
            const mix_inputs in = node_inputs(job.model, past, node);
            side = job.mix(job.direction, job.coder, &job.model->curve, &in,
                           byte >= job.tree->splits[node]);
            note_bit(job.model, past, node, side);
        }
        note_side(job.model, past, node, side);
        node = branches[side];
    }
    return (uint8_t)node;
}

/* Codes the length's class in unary, and then its offset within the class. */
ALWAYS_INLINE uint32_t code_length(run_job job, uint8_t byte, uint32_t length)
{
    const uint32_t wanted = class_of(length);
    uint32_t found = 1;
    for (; found < LENGTH_CLASS_MAX; found++) {
        const size_t step = min32(found, STEPS) - 1;
        const mix_inputs in = step_inputs(job.model, job.past, &job.model->bytes[byte], step);
        const uint32_t longer =
            job.mix(job.direction, job.coder, &job.model->curve, &in, wanted > found);
        job.model->steps[step].bit_history = job.model->steps[step].bit_history << 1 | longer;
        if (!longer) {
            break;
        }
    }
    if (found < 4) {
        return found;
    }
    const uint32_t rest = found / 2 - 1;
    counter *tree = job.model->length_fields[found];
    return (2 + found % 2) << rest | cm_code_field(job.direction, job.coder, tree, rest, length);
}

ALWAYS_INLINE uint32_t code_run(run_job job, uint8_t *byte, uint32_t length)
{
    *byte = code_byte(job, *byte);
    length = code_length(job, *byte, length);
    note_run(job.model, job.past, *byte, length);
    return length;
}

ALWAYS_INLINE void encode_with(mix_fn *mix, cm_coder *shared, const byte_tree *tree,
                               const uint8_t *column, size_t size, run_model *model)
{
    cm_coder coder = *shared;
    run_history past = {.time = AGE_MAX};
    run_model_start(model, tree->node_count);
    const run_job job = {CM_ENCODE, mix, &coder, model, &past, tree};
    for (size_t at = 0; at < size && coder.encoder.size <= coder.encoder.capacity;) {
        uint8_t byte = column[at];
        at += code_run(job, &byte, run_length_at(column, size, at));
    }
    *shared = coder;
}

ALWAYS_INLINE bool decode_with(mix_fn *mix, cm_coder *shared, const byte_tree *tree,
                               uint8_t *column, size_t size, run_model *model)
{
    cm_coder coder = *shared;
    run_history past = {.time = AGE_MAX};
    run_model_start(model, tree->node_count);
    const run_job job = {CM_DECODE, mix, &coder, model, &past, tree};
    for (size_t at = 0; at < size;) {
        uint8_t byte = 0;
        const uint32_t length = code_run(job, &byte, 0);
        if (length > size - at || range_decoder_overran(&coder.decoder)) {
            return false;
        }
        for (size_t done = 0; done < length; done += 32) {
            memset(column + at + done, byte, 32);
        }
        at += length;
    }
    *shared = coder;
    return true;
}

#if CPU_X86
TARGET_AVX2 static void encode_avx2(cm_coder *coder, const byte_tree *tree, const uint8_t *column,
                                    size_t size, run_model *model)
{
    encode_with(mix_avx2, coder, tree, column, size, model);
}

TARGET_AVX2 static bool decode_avx2(cm_coder *coder, const byte_tree *tree, uint8_t *column,
                                    size_t size, run_model *model)
{
    return decode_with(mix_avx2, coder, tree, column, size, model);
}
#endif

void runs_encode(cm_coder *coder, const byte_tree *tree, const uint8_t *column, size_t size,
                 void *memory)
{
#if CPU_X86
    if (cpu_has(CPU_AVX2)) {
        encode_avx2(coder, tree, column, size, memory);
        return;
    }
#endif
    encode_with(mix_portable, coder, tree, column, size, memory);
}

bool runs_decode(cm_coder *coder, const byte_tree *tree, uint8_t *column, size_t size, void *memory)
{
#if CPU_X86
    if (cpu_has(CPU_AVX2)) {
        return decode_avx2(coder, tree, column, size, memory);
    }
#endif
    return decode_with(mix_portable, coder, tree, column, size, memory);
}
