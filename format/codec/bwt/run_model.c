#include "codec/bwt/run_model.h"

#define START_COUNTERS(array) counters_start((counter *)(array), sizeof(array) / sizeof(counter))

static void start_weights(int16_t weights[MIX_WIDTH])
{
    for (size_t i = 0; i < MIX_COUNTERS; i++) {
        weights[i] = MIX_WEIGHT_START;
    }
}

static void start_node(run_model *model, size_t node)
{
    node_state *state = &model->nodes[node];
    for (size_t relation = 0; relation < RELATIONS; relation++) {
        start_weights(state->relations[relation].weights);
        state->relations[relation].recent = COUNTER_START;
    }
    START_COUNTERS(state->by_ages);
    for (size_t byte = 0; byte < 256; byte++) {
        model->followers[byte][node] = (follower){COUNTER_START, COUNTER_START, 1};
    }
}

static void start_step(step_state *state)
{
    for (size_t age = 0; age < BUCKETS; age++) {
        start_weights(state->weights[age]);
    }
    state->recent = COUNTER_START;
    START_COUNTERS(state->by_bit_history);
    START_COUNTERS(state->by_own_lengths);
    START_COUNTERS(state->by_means);
    START_COUNTERS(state->by_lengths);
}

void run_model_start(run_model *model, size_t node_count)
{
    memset(model, 0, sizeof *model);
    logistic_start(&model->curve);
    for (uint32_t age = 1; age <= AGE_MAX; age++) {
        model->age_buckets[age] = (uint8_t)bucket_of(age);
    }
    START_COUNTERS(model->by_bit_history);
    START_COUNTERS(model->by_follower_bit_history);
    START_COUNTERS(model->length_fields);
    for (size_t node = 0; node < node_count; node++) {
        start_node(model, node);
    }
    for (size_t step = 0; step < STEPS; step++) {
        start_step(&model->steps[step]);
    }
    for (size_t byte = 0; byte < 256; byte++) {
        START_COUNTERS(model->bytes[byte].recent);
    }
}
