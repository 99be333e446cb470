/*
 * What bwt-cm remembers of the runs so far, and the contexts that it draws from that. Time counts
 * runs, and an age is how many ago something was seen. spec/algorithms/bwt-cm.md has the rules.
 */
#ifndef COFFER_CODEC_BWT_RUN_MODEL_H
#define COFFER_CODEC_BWT_RUN_MODEL_H

#include "codec/bwt/mixer.h"

enum {
    BUCKETS = 8, /* logarithmic size classes of a length or an age */
    TWO_BUCKETS = BUCKETS * BUCKETS,
    THREE_BUCKETS = BUCKETS * TWO_BUCKETS,
    LEVELS = 32,   /* the values that a running mean is rounded to */
    STEPS = 16,    /* bits of a length's unary code; later ones share the last */
    RELATIONS = 3, /* the previous run's byte is not below a node, or on one of its two sides */
    AGE_MAX = 255,
    LENGTH_CLASS_MAX = 52
};

/*
 * The fields named bit_history hold the latest coded bits, one bit each. Those named lengths and
 * ages hold the buckets of the latest runs, three bits each. In all of them the latest is lowest.
 */

typedef struct {
    int16_t weights[MIX_WIDTH];
    counter recent;
} relation_state;

typedef struct {
    uint32_t times[2][2]; /* by side: the last run to take it, and the one before */
    uint32_t bit_history;
    relation_state relations[RELATIONS];
    counter by_ages[TWO_BUCKETS];
} node_state;

/* A node, in the runs that follow one byte. */
typedef struct {
    counter next;         /* for the run right after that byte */
    counter next_but_one; /* for the run after that one */
    uint32_t bit_history; /* up to seven bits, below a leading 1 */
} follower;

typedef struct {
    uint32_t time;
    uint32_t lengths;
    int32_t mean_length;
    counter recent[STEPS];
} byte_state;

/* The model of one bit in the unary code of a length's class. */
typedef struct {
    int16_t weights[BUCKETS][MIX_WIDTH];
    uint32_t bit_history;
    counter recent;
    counter by_bit_history[256];
    counter by_own_lengths[THREE_BUCKETS];
    counter by_means[LEVELS][LEVELS];
    uint32_t by_last_lengths[BUCKETS][TWO_BUCKETS];
    uint32_t by_mean_age[LEVELS][BUCKETS];
    counter by_lengths[TWO_BUCKETS][BUCKETS];
    uint32_t by_recent_ages[TWO_BUCKETS][BUCKETS];
} step_state;

typedef struct {
    uint32_t time;
    uint8_t previous; /* the byte of the last run */
    uint8_t second;   /* and of the run before it */
    uint32_t lengths;
    uint32_t ages; /* how old each run's byte was */
    int32_t mean_length;
    int32_t mean_age;
} run_history;

typedef struct {
    logistic curve;
    uint8_t age_buckets[AGE_MAX + 1];
    uint8_t length_buckets[256]; /* by the low byte of a run's time */
    counter by_bit_history[256][RELATIONS];
    counter by_follower_bit_history[256][RELATIONS];
    uint32_t by_recent_ages[TWO_BUCKETS][TWO_BUCKETS];
    uint32_t by_side_lengths[TWO_BUCKETS][TWO_BUCKETS];
    uint32_t by_mean_age[LEVELS][TWO_BUCKETS];
    node_state nodes[256];
    step_state steps[STEPS];
    counter length_fields[LENGTH_CLASS_MAX + 1][CM_FIELD_COUNTERS];
    follower followers[256][256];
    byte_state bytes[256];
} run_model;

void run_model_start(run_model *model, size_t node_count);

/* 1, 2, 3, then two classes to each power of two: 4-5, 6-7, 8-11 and so on. */
ALWAYS_INLINE uint32_t class_of(uint32_t value)
{
    const uint32_t rest = floor_log2(value | 2) - 1;
    return 2 * rest + (value >> rest);
}

/* The bucket of a value: 0 for 1, 1 for 2, 2 for 3-4, 3 for 5-8 and so on. */
ALWAYS_INLINE uint32_t bucket_of(uint32_t value)
{
    return min32(floor_log2(2 * value - 1), BUCKETS - 1);
}

ALWAYS_INLINE size_t level_of(int32_t mean)
{
    return (uint32_t)mean >> 7;
}

ALWAYS_INLINE uint32_t age_since(const run_history *past, uint32_t time)
{
    return min32(past->time - time, AGE_MAX);
}

ALWAYS_INLINE mix_inputs node_inputs(run_model *model, const run_history *past, size_t node)
{
    static const uint16_t slowest[MIX_WIDTH] = {5000, 1200, 800, 2000, 256, 256};
    node_state *state = &model->nodes[node];
    follower *after = &model->followers[past->previous][node];
    const size_t on_low = state->times[0][0] == past->time;
    const size_t on_high = state->times[1][0] == past->time;
    const size_t relation = on_low + 2 * on_high;
    const uint32_t low = state->times[0][on_low];
    const uint32_t high = state->times[1][on_high];
    const size_t ages = (size_t)model->age_buckets[age_since(past, low)] * BUCKETS +
                        model->age_buckets[age_since(past, high)];
    const size_t lengths =
        (size_t)model->length_buckets[low % 256] * BUCKETS + model->length_buckets[high % 256];
    return (mix_inputs){.counters = {&state->relations[relation].recent, &after->next,
                                     &model->followers[past->second][node].next_but_one,
                                     &state->by_ages[ages],
                                     &model->by_bit_history[state->bit_history % 256][relation],
                                     &model->by_follower_bit_history[after->bit_history][relation]},
                        .offsets = {&model->by_recent_ages[past->ages % TWO_BUCKETS][ages],
                                    &model->by_side_lengths[ages][lengths],
                                    &model->by_mean_age[level_of(past->mean_age)][ages]},
                        .weights = state->relations[relation].weights,
                        .slowest = slowest};
}

ALWAYS_INLINE void note_bit(run_model *model, const run_history *past, size_t node, uint32_t bit)
{
    follower *after = &model->followers[past->previous][node];
    after->bit_history = (after->bit_history << 1 | bit | (after->bit_history & 0x80)) % 256;
    model->nodes[node].bit_history = model->nodes[node].bit_history << 1 | bit;
}

ALWAYS_INLINE void note_side(run_model *model, const run_history *past, size_t node, uint32_t side)
{
    uint32_t *times = model->nodes[node].times[side];
    times[1] = times[0];
    times[0] = past->time + 1;
}

ALWAYS_INLINE mix_inputs step_inputs(run_model *model, const run_history *past, byte_state *own,
                                     size_t step)
{
    static const uint16_t slowest[MIX_WIDTH] = {3000, 256, 4000, 256, 256, 256};
    step_state *state = &model->steps[step];
    const size_t age = model->age_buckets[age_since(past, own->time)];
    return (mix_inputs){
        .counters = {&own->recent[step], &state->by_lengths[past->lengths % TWO_BUCKETS][age],
                     &state->recent, &state->by_bit_history[state->bit_history % 256],
                     &state->by_own_lengths[own->lengths % THREE_BUCKETS],
                     &state->by_means[level_of(own->mean_length)][level_of(past->mean_length)]},
        .offsets = {&state->by_last_lengths[own->lengths % BUCKETS]
                                           [past->lengths % BUCKETS * BUCKETS + age],
                    &state->by_mean_age[level_of(past->mean_age)][age],
                    &state->by_recent_ages[past->ages % TWO_BUCKETS][age]},
        .weights = state->weights[age],
        .slowest = slowest};
}

ALWAYS_INLINE void note_run(run_model *model, run_history *past, uint8_t byte, uint32_t length)
{
    byte_state *own = &model->bytes[byte];
    const uint32_t age = age_since(past, own->time);
    const int32_t length_level = (int32_t)min32(class_of(length) - 1, 15) << 8;
    own->mean_length += (length_level - own->mean_length) >> 3;
    past->mean_length += (length_level - past->mean_length) >> 3;
    past->mean_age += ((int32_t)(class_of(age) << 8) - past->mean_age) >> 5;
    own->lengths = own->lengths * BUCKETS + bucket_of(length);
    past->lengths = past->lengths * BUCKETS + bucket_of(length);
    past->ages = past->ages * BUCKETS + model->age_buckets[age];
    past->second = past->previous;
    past->previous = byte;
    own->time = ++past->time;
    model->length_buckets[past->time % 256] = (uint8_t)bucket_of(length);
}

#endif
