/*
 * What bwt-cm remembers of the runs so far, and the contexts that it draws from that. Time counts
 * runs, and an age is how many ago something was seen. spec/algorithms/bwt-cm.md has the rules.
 */
#ifndef COFFER_CODEC_BWT_RUN_MODEL_H
#define COFFER_CODEC_BWT_RUN_MODEL_H

#include "codec/bwt/mixer.h"

enum {
    GRADES = 8, /* of a length or an age */
    TWO_GRADES = GRADES * GRADES,
    THREE_GRADES = GRADES * TWO_GRADES,
    LEVELS = 32, /* of a running mean */
    STEPS = 16,  /* of a length's questions; the later ones share the last */
    PLACES = 3,  /* the previous run's byte is not below a node, or on one of its two sides */
    AGE_MAX = 255,
    LENGTH_CLASS_MAX = 52
};

/* Grades and answers pile up in a word, the latest lowest. */

typedef struct {
    int16_t weights[MIX_LANES];
    counter recent;
} place_state;

typedef struct {
    uint32_t times[2][2]; /* by side: the last run to take it, and the one before */
    uint32_t answers;
    place_state places[PLACES];
    counter by_ages[TWO_GRADES];
} node_state;

/* A node, in the runs that follow one byte. */
typedef struct {
    counter next;
    counter next_but_one;
    uint32_t answers; /* up to seven, below a leading one */
} follower;

typedef struct {
    uint32_t time;
    uint32_t lengths;
    int32_t mean_length;
    counter recent[STEPS];
} byte_state;

/* One of the questions about a length. */
typedef struct {
    int16_t weights[GRADES][MIX_LANES];
    uint32_t answers;
    counter recent;
    counter by_answers[256];
    counter by_own_lengths[THREE_GRADES];
    counter by_means[LEVELS][LEVELS];
    uint32_t by_last_lengths[GRADES][TWO_GRADES];
    uint32_t by_mean_age[LEVELS][GRADES];
    counter by_lengths[TWO_GRADES][GRADES];
    uint32_t by_recent_ages[TWO_GRADES][GRADES];
} step_state;

typedef struct {
    uint32_t time;
    uint8_t previous;
    uint8_t second;
    uint32_t lengths;
    uint32_t ages; /* how old each run's byte was */
    int32_t mean_length;
    int32_t mean_age;
} run_history;

typedef struct {
    logistic curve;
    uint8_t age_grades[AGE_MAX + 1];
    uint8_t length_grades[256]; /* by the low byte of a run's time */
    counter by_answers[256][PLACES];
    counter by_follower_answers[256][PLACES];
    uint32_t by_recent_ages[TWO_GRADES][TWO_GRADES];
    uint32_t by_side_lengths[TWO_GRADES][TWO_GRADES];
    uint32_t by_mean_age[LEVELS][TWO_GRADES];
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

/* 1, 2, 3-4, 5-8 and so on, from 0. */
ALWAYS_INLINE uint32_t grade_of(uint32_t value)
{
    return min32(floor_log2(2 * value - 1), GRADES - 1);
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
    static const uint16_t slowest[MIX_LANES] = {5000, 1200, 800, 2000, 256, 256};
    node_state *state = &model->nodes[node];
    follower *after = &model->followers[past->previous][node];
    const size_t on_low = state->times[0][0] == past->time;
    const size_t on_high = state->times[1][0] == past->time;
    const size_t place = on_low + 2 * on_high;
    const uint32_t low = state->times[0][on_low];
    const uint32_t high = state->times[1][on_high];
    const size_t ages = (size_t)model->age_grades[age_since(past, low)] * GRADES +
                        model->age_grades[age_since(past, high)];
    const size_t lengths =
        (size_t)model->length_grades[low % 256] * GRADES + model->length_grades[high % 256];
    return (mix_inputs){.counters = {&state->places[place].recent, &after->next,
                                     &model->followers[past->second][node].next_but_one,
                                     &state->by_ages[ages],
                                     &model->by_answers[state->answers % 256][place],
                                     &model->by_follower_answers[after->answers][place]},
                        .offsets = {&model->by_recent_ages[past->ages % TWO_GRADES][ages],
                                    &model->by_side_lengths[ages][lengths],
                                    &model->by_mean_age[level_of(past->mean_age)][ages]},
                        .weights = state->places[place].weights,
                        .slowest = slowest};
}

ALWAYS_INLINE void note_answer(run_model *model, const run_history *past, size_t node, uint32_t bit)
{
    follower *after = &model->followers[past->previous][node];
    after->answers = (after->answers << 1 | bit | (after->answers & 0x80)) % 256;
    model->nodes[node].answers = model->nodes[node].answers << 1 | bit;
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
    static const uint16_t slowest[MIX_LANES] = {3000, 256, 4000, 256, 256, 256};
    step_state *state = &model->steps[step];
    const size_t age = model->age_grades[age_since(past, own->time)];
    return (mix_inputs){
        .counters = {&own->recent[step], &state->by_lengths[past->lengths % TWO_GRADES][age],
                     &state->recent, &state->by_answers[state->answers % 256],
                     &state->by_own_lengths[own->lengths % THREE_GRADES],
                     &state->by_means[level_of(own->mean_length)][level_of(past->mean_length)]},
        .offsets =
            {&state->by_last_lengths[own->lengths % GRADES][past->lengths % GRADES * GRADES + age],
             &state->by_mean_age[level_of(past->mean_age)][age],
             &state->by_recent_ages[past->ages % TWO_GRADES][age]},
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
    own->lengths = own->lengths * GRADES + grade_of(length);
    past->lengths = past->lengths * GRADES + grade_of(length);
    past->ages = past->ages * GRADES + model->age_grades[age];
    past->second = past->previous;
    past->previous = byte;
    own->time = ++past->time;
    model->length_grades[past->time % 256] = (uint8_t)grade_of(length);
}

#endif
