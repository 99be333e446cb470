/*
 * Logistic mixing for bwt-cm. A bit's logit is a weighted sum of six counters' logits, plus three
 * offsets that learn what the counters miss. A logit is ln(p / (1 - p)), in 256ths.
 */
#ifndef COFFER_CODEC_BWT_MIXER_H
#define COFFER_CODEC_BWT_MIXER_H

#include "base/cpu.h"
#include "codec/bwt/counter.h"

#if CPU_X86
#include <immintrin.h>
#endif

#define MIX_COUNTERS 6
#define MIX_WIDTH 8 /* in a vector; those past the counters stay zero */
#define MIX_OFFSETS 3
#define MIX_WEIGHT_BITS 14
#define MIX_WEIGHT_START 3072
#define LOGIT_MAX 2559

typedef struct {
    uint16_t probabilities[2 * LOGIT_MAX + 1]; /* by logit + LOGIT_MAX */
    int16_t logits[1 << 12];                   /* by a probability's top 12 bits */
} logistic;

void logistic_start(logistic *curve);

/* What one bit is predicted from. */
typedef struct {
    counter *counters[MIX_COUNTERS];
    uint32_t *offsets[MIX_OFFSETS]; /* signed, and free to wrap */
    int16_t *weights;
    const uint16_t *slowest; /* each counter's least rate */
} mix_inputs;

ALWAYS_INLINE int32_t clamp_to(int32_t value, int32_t least, int32_t most)
{
    return value < least ? least : value > most ? most : value;
}

ALWAYS_INLINE int16_t logit_of(const logistic *curve, const counter *cell)
{
    return curve->logits[cell->probability >> 4];
}

/*
 * The same bit, as a constant in each arm of a branch that the compiler must keep. The processor
 * then starts on the next bit by its own guess, and does not wait for this one's long sum.
 */
ALWAYS_INLINE uint32_t by_branch(uint32_t bit)
{
    uint32_t same = 0;
    if (bit) {
        __asm__ volatile("" : "=r"(same) : "0"(1));
    }
    return same;
}

/*
 * Codes the bit, given the counters' weighted sum. Returns the error that the weights learn from.
 */
ALWAYS_INLINE int32_t mix_finish(cm_direction direction, cm_coder *coder, const logistic *curve,
                                 const mix_inputs *in, int32_t weighted, uint32_t *bit)
{
    uint32_t sum = 0;
    for (size_t i = 0; i < MIX_OFFSETS; i++) {
        sum += *in->offsets[i];
    }
    const int32_t logit = (int32_t)(sum + (uint32_t)weighted) >> MIX_WEIGHT_BITS;
    const uint32_t probability =
        curve->probabilities[clamp_to(logit, -LOGIT_MAX, LOGIT_MAX) + LOGIT_MAX];
    *bit = cm_code(direction, coder, probability, *bit);
    if (direction == CM_DECODE) {
        *bit = by_branch(*bit);
    }
    const int32_t error = (int32_t)(*bit << PROBABILITY_BITS) - (int32_t)probability;
    for (size_t i = 0; i < MIX_OFFSETS; i++) {
        *in->offsets[i] += (uint32_t)(error >> 1);
    }
    return error >> 3;
}

typedef uint32_t mix_fn(cm_direction direction, cm_coder *coder, const logistic *curve,
                        const mix_inputs *in, uint32_t bit);

ALWAYS_INLINE uint32_t mix_portable(cm_direction direction, cm_coder *coder, const logistic *curve,
                                    const mix_inputs *in, uint32_t bit)
{
    int16_t logits[MIX_COUNTERS];
    int32_t weighted = 0;
    for (size_t i = 0; i < MIX_COUNTERS; i++) {
        logits[i] = logit_of(curve, in->counters[i]);
        weighted += logits[i] * in->weights[i];
    }
    const int32_t error = mix_finish(direction, coder, curve, in, weighted, &bit);
    for (size_t i = 0; i < MIX_COUNTERS; i++) {
        const int32_t weight = in->weights[i] + ((logits[i] * error + (1 << 14)) >> 15);
        in->weights[i] = (int16_t)clamp_to(weight, INT16_MIN, INT16_MAX);
        counter_learn(in->counters[i], bit, in->slowest[i]);
    }
    return bit;
}

#if CPU_X86
TARGET_AVX2 ALWAYS_INLINE __m256i load_counters(counter *const *cells)
{
    int values[MIX_COUNTERS];
    for (size_t i = 0; i < MIX_COUNTERS; i++) {
        memcpy(&values[i], cells[i], sizeof(counter));
    }
    return _mm256_setr_epi32(values[0], values[1], values[2], values[3], values[4], values[5], 0,
                             0);
}

TARGET_AVX2 ALWAYS_INLINE void store_counters(counter *const *cells, __m256i vector)
{
    const int values[MIX_COUNTERS] = {
        _mm256_extract_epi32(vector, 0), _mm256_extract_epi32(vector, 1),
        _mm256_extract_epi32(vector, 2), _mm256_extract_epi32(vector, 3),
        _mm256_extract_epi32(vector, 4), _mm256_extract_epi32(vector, 5)};
    for (size_t i = 0; i < MIX_COUNTERS; i++) {
        memcpy(cells[i], &values[i], sizeof(counter));
    }
}

/* counter_learn() for all at once: one multiplication by the rate moves both halves. */
TARGET_AVX2 ALWAYS_INLINE __m256i learn_together(__m256i cells, uint32_t bit,
                                                 const uint16_t *slowest)
{
    const __m256i flip = _mm256_set1_epi32(bit ? 0xFFFF : 0);
    const __m256i rates = _mm256_shufflehi_epi16(_mm256_shufflelo_epi16(cells, 0xF5), 0xF5);
    const __m256i least = _mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i *)slowest));
    const __m256i misses = cells ^ flip;
    const __m256i moved = _mm256_sub_epi16(misses, _mm256_mulhi_epu16(misses, rates));
    const __m256i rounded = _mm256_subs_epu16(moved, _mm256_set1_epi32(1));
    return _mm256_max_epu16(rounded ^ flip, _mm256_slli_epi32(least, 16));
}

TARGET_AVX2 ALWAYS_INLINE uint32_t mix_avx2(cm_direction direction, cm_coder *coder,
                                            const logistic *curve, const mix_inputs *in,
                                            uint32_t bit)
{
    counter *const *cells = in->counters;
    const __m128i logits = _mm_setr_epi16(
        logit_of(curve, cells[0]), logit_of(curve, cells[1]), logit_of(curve, cells[2]),
        logit_of(curve, cells[3]), logit_of(curve, cells[4]), logit_of(curve, cells[5]), 0, 0);
    const __m256i before = load_counters(cells);
    const __m128i weights = _mm_loadu_si128((const __m128i *)in->weights);
    __m128i sums = _mm_madd_epi16(logits, weights);
    sums = _mm_add_epi32(sums, _mm_unpackhi_epi64(sums, sums));
    const int32_t weighted = _mm_cvtsi128_si32(sums) + _mm_extract_epi32(sums, 1);

    const int32_t error = mix_finish(direction, coder, curve, in, weighted, &bit);
    const __m128i steps = _mm_mulhrs_epi16(logits, _mm_set1_epi16((int16_t)error));
    _mm_storeu_si128((__m128i *)in->weights, _mm_adds_epi16(weights, steps));
    store_counters(cells, learn_together(before, bit, in->slowest));
    return bit;
}
#endif

#endif
