/*
 * How lz77-cm and lz77-cm2 code a symbol of up to four bits. Each of several contexts finds a slot
 * of weights, one for each node of the symbol's binary tree. A node's weights add up to the logit
 * of its bit, and each then moves by the error: quickly in a new slot, slowly in a well-used one. A
 * slot is one vector, so the adding and the learning are done once a symbol and not once a bit.
 *
 * The same functions encode and decode, so that the two cannot drift apart.
 */
#ifndef COFFER_CODEC_LZ77_CM_PREDICTOR_H
#define COFFER_CODEC_LZ77_CM_PREDICTOR_H

#include "codec/entropy/range_coder.h"
#include "codec/lz77/arena.h"
#include "codec/lz77/tuned.h"

/* Each context of a symbol has a table of its own. */
#define CM_TABLES 6
#define CM2_TABLES 7
#define CONTEXTS_MAX CM2_TABLES

#define NODES 16

/* Logits are in 2048ths of a bit, and the table of probabilities has a step every 16. */
#define LOGIT_STEP_BITS 4
#define LOGIT_STEPS 4096

#define USES_MAX 255

/* GCC needs telling. Clang unrolls by itself, and warns of a pragma that it cannot follow. */
#if defined(__clang__)
#define UNROLL_CONTEXTS
#else
#define UNROLL_CONTEXTS _Pragma("GCC unroll 8")
#endif

typedef enum {
    ENCODE,
    DECODE
} direction;

/* Constant in each copy of the code. */
typedef struct {
    code_path path;
    direction way;
} coding;

/* Nodes are numbered from 1. In a slot, the place of node 0 holds check << 8 | uses. */
typedef struct {
    _Alignas(WIDE) int16_t of[NODES];
} node_values;

typedef struct {
    node_values *tables[CONTEXTS_MAX];
    uint32_t shift;              /* from a hash to a slot */
    uint16_t *probabilities;     /* of a 1 bit, by logit_step() */
    int16_t rates[USES_MAX + 1]; /* of learning, by a slot's uses */
    range_encoder encoder;
    range_decoder decoder;
} predictor;

typedef struct {
    size_t count;
    uint32_t of[CONTEXTS_MAX];
} contexts;

/* A symbol that is being coded: its slots, their summed logits, and each coded bit's error. */
typedef struct {
    node_values logits;
    node_values errors;
    node_values *slots[CONTEXTS_MAX];
    int16_t rates[CONTEXTS_MAX];
    size_t count;
} prediction;

#define CONTEXTS(...) ((contexts){COUNT_OF(((uint32_t[]){__VA_ARGS__})), {__VA_ARGS__}})

/* With an arena that only measures, so does this. The caller starts the range coder. */
void lz77_predictor_start(predictor *model, arena *memory, size_t original_size, size_t tables);

#if CPU_X86
TARGET_AVX2 static inline node_values *renew_slot_avx2(node_values *slot, bool keep, uint32_t head)
{
    static const node_values masks[2] = {
        {{0}}, {{0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1}}};
    const __m256i kept = _mm256_and_si256(load_wide(slot), load_wide(&masks[keep]));
    const __m256i first = _mm256_zextsi128_si256(_mm_cvtsi32_si128((int)head));
    _mm256_store_si256((__m256i *)slot, _mm256_or_si256(kept, first));
    return slot;
}

TARGET_AVX2 static inline node_values *add_values_avx2(node_values *sum, const node_values *more)
{
    _mm256_store_si256((__m256i *)sum, _mm256_adds_epi16(load_wide(sum), load_wide(more)));
    return sum;
}

TARGET_AVX2 static inline node_values *add_scaled_avx2(node_values *sum, const node_values *more,
                                                       int16_t rate)
{
    const __m256i scaled = _mm256_mulhrs_epi16(load_wide(more), _mm256_set1_epi16(rate));
    _mm256_store_si256((__m256i *)sum, _mm256_adds_epi16(load_wide(sum), scaled));
    return sum;
}

/* Writes the whole vector, since a load of it would have to wait for a narrower store to retire. */
TARGET_AVX2 static inline node_values *set_value_avx2(node_values *values, size_t node,
                                                      int16_t value)
{
    const __m256i nodes = _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m256i chosen = _mm256_cmpeq_epi16(nodes, _mm256_set1_epi16((int16_t)node));
    _mm256_store_si256((__m256i *)values,
                       _mm256_blendv_epi8(load_wide(values), _mm256_set1_epi16(value), chosen));
    return values;
}
#elif CPU_ARM64
ALWAYS_INLINE node_values *add_values_neon(node_values *sum, const node_values *more)
{
    for (size_t i = 0; i < NODES; i += 8) {
        vst1q_s16(sum->of + i, vqaddq_s16(vld1q_s16(sum->of + i), vld1q_s16(more->of + i)));
    }
    return sum;
}

ALWAYS_INLINE node_values *add_scaled_neon(node_values *sum, const node_values *more, int16_t rate)
{
    for (size_t i = 0; i < NODES; i += 8) {
        const int16x8_t scaled = vqrdmulhq_n_s16(vld1q_s16(more->of + i), rate);
        vst1q_s16(sum->of + i, vqaddq_s16(vld1q_s16(sum->of + i), scaled));
    }
    return sum;
}
#endif

/*
 * Each returns its first argument. The portable twins are calls, which keeps their callers small.
 */
node_values *lz77_add_values(node_values *sum, const node_values *more);
node_values *lz77_add_scaled(node_values *sum, const node_values *more, int16_t rate);

ALWAYS_INLINE node_values *renew_slot(code_path path, node_values *slot, bool keep, uint32_t head)
{
    RETURN_IF_AVX2(path, renew_slot_avx2(slot, keep, head));
    if (!keep) {
        memset(slot, 0, sizeof *slot);
    }
    slot->of[0] = (int16_t)head;
    return slot;
}

ALWAYS_INLINE node_values *add_values(code_path path, node_values *sum, const node_values *more)
{
    RETURN_IF_AVX2(path, add_values_avx2(sum, more));
    RETURN_IF_NEON(path, add_values_neon(sum, more));
    return lz77_add_values(sum, more);
}

ALWAYS_INLINE node_values *add_scaled(code_path path, node_values *sum, const node_values *more,
                                      int16_t rate)
{
    RETURN_IF_AVX2(path, add_scaled_avx2(sum, more, rate));
    RETURN_IF_NEON(path, add_scaled_neon(sum, more, rate));
    return lz77_add_scaled(sum, more, rate);
}

ALWAYS_INLINE node_values *set_value(code_path path, node_values *values, size_t node,
                                     int16_t value)
{
    RETURN_IF_AVX2(path, set_value_avx2(values, node, value));
    values->of[node] = value;
    return values;
}

typedef struct {
    node_values *slot;
    uint32_t check;
    uint32_t uses; /* above USES_MAX if the slot is another context's */
} slot_search;

ALWAYS_INLINE slot_search find_slot(const predictor *model, const contexts *given, size_t i,
                                    uint32_t purpose)
{
    const uint32_t hash = (given->of[i] << 8 | purpose) * 0x9E3779B1U;
    node_values *slot = &model->tables[i][hash >> model->shift];
    return (slot_search){slot, hash & 0xFF00, (uint16_t)slot->of[0] ^ (hash & 0xFF00)};
}

/* The first tables have few contexts, whose slots are in the cache anyway. */
ALWAYS_INLINE void prefetch_slots(const predictor *model, const contexts *given, uint32_t purpose)
{
    UNROLL_CONTEXTS
    for (size_t i = 3; i < given->count; i++) {
        __builtin_prefetch(find_slot(model, given, i, purpose).slot);
    }
}

ALWAYS_INLINE uint32_t logit_step(int16_t logit)
{
    return (uint32_t)(logit - INT16_MIN) >> LOGIT_STEP_BITS;
}

/* A slot whose check differs was another context's, and starts afresh. */
LARGE_INLINE void predict(coding how, const predictor *model, const contexts *given,
                          uint32_t purpose, prediction *made)
{
    node_values logits = {{0}};
    UNROLL_CONTEXTS
    for (size_t i = 0; i < given->count; i++) {
        const slot_search found = find_slot(model, given, i, purpose);
        const bool keep = found.uses <= USES_MAX;
        const uint32_t uses = pick(keep, found.uses, 0);
        made->slots[i] =
            renew_slot(how.path, found.slot, keep, found.check + min32(uses + 1, USES_MAX));
        add_values(how.path, &logits, found.slot);
        made->rates[i] = model->rates[uses];
    }
    made->logits = logits;
    made->errors = (node_values){{0}};
    made->count = given->count;
}

LARGE_INLINE void learn(coding how, const prediction *made)
{
    const node_values errors = made->errors;
    UNROLL_CONTEXTS
    for (size_t i = 0; i < made->count; i++) {
        add_scaled(how.path, made->slots[i], &errors, made->rates[i]);
    }
}

ALWAYS_INLINE uint32_t code_with_probability(coding how, predictor *model, uint32_t probability,
                                             uint32_t bit)
{
    if (how.way == DECODE) {
        return range_decode(&model->decoder, probability);
    }
    range_encode(&model->encoder, probability, bit);
    return bit;
}

/* For a bit that is hard to predict, and that only becomes part of a number. */
ALWAYS_INLINE uint32_t code_branchless(coding how, predictor *model, uint32_t probability,
                                       uint32_t bit)
{
    return how.way == DECODE ? range_decode_branchless(&model->decoder, probability)
                             : code_with_probability(how, model, probability, bit);
}

/* Codes the low `width` bits of `value`, the highest first, each as likely 0 as 1. */
ALWAYS_INLINE uint32_t code_raw_bits(coding how, predictor *model, uint32_t width, uint32_t value)
{
    uint32_t bits = 0;
    for (; width > 0; width--) {
        bits = 2 * bits +
               code_branchless(how, model, 1U << (PROBABILITY_BITS - 1), value >> (width - 1) & 1);
    }
    return bits;
}

ALWAYS_INLINE int16_t error_of(uint32_t bit, uint32_t probability)
{
    return (int16_t)(((int32_t)(bit << PROBABILITY_BITS) - (int32_t)probability) >> 1);
}

ALWAYS_INLINE uint32_t probability_at(const predictor *model, const prediction *made, uint32_t node)
{
    return model->probabilities[logit_step(made->logits.of[node])];
}

LARGE_INLINE uint32_t code_bit_by_logit(coding how, predictor *model, int16_t logit, int16_t *error,
                                        uint32_t bit)
{
    const uint32_t probability = model->probabilities[logit_step(logit)];
    bit = code_with_probability(how, model, probability, bit);
    *error = error_of(bit, probability);
    return bit;
}

ALWAYS_INLINE uint32_t code_bit(coding how, predictor *model, prediction *made, size_t node,
                                uint32_t bit)
{
    int16_t error = 0;
    bit = code_bit_by_logit(how, model, made->logits.of[node], &error, bit);
    set_value(how.path, &made->errors, node, error);
    return bit;
}

/* Codes the low `width` bits of `value`, the highest first, below a node. Returns them. */
ALWAYS_INLINE uint32_t code_bits(coding how, predictor *model, prediction *made, uint32_t top,
                                 uint32_t width, uint32_t value)
{
    uint32_t node = top;
    uint32_t probability = probability_at(model, made, node);
    for (uint32_t left = width; left > 0; left--) {
        /* Both children are looked up first, so that the next bit need not wait for its own. */
        const uint32_t after_zero = probability_at(model, made, 2 * node % NODES);
        const uint32_t after_one = probability_at(model, made, 2 * node % NODES + 1);
        const uint32_t bit = code_branchless(how, model, probability, value >> (left - 1) & 1);
        set_value(how.path, &made->errors, node, error_of(bit, probability));
        node = 2 * node + bit;
        probability = pick(bit, after_one, after_zero);
    }
    return node - (top << width);
}

ALWAYS_INLINE uint32_t code_symbol(coding how, predictor *model, const contexts *given,
                                   uint32_t purpose, uint32_t width, uint32_t value)
{
    prediction made;
    predict(how, model, given, purpose, &made);
    value = code_bits(how, model, &made, 1, width, value);
    learn(how, &made);
    return value;
}

/* Codes a value from 0 to `most` as so many ones, and then a zero unless it is `most`. */
ALWAYS_INLINE uint32_t code_unary(coding how, predictor *model, const contexts *given,
                                  uint32_t purpose, uint32_t most, uint32_t value)
{
    prediction made;
    predict(how, model, given, purpose, &made);
    uint32_t ones = 0;
    while (ones < most && code_bit(how, model, &made, 1 + ones, value > ones)) {
        ones++;
    }
    learn(how, &made);
    return ones;
}

#endif
