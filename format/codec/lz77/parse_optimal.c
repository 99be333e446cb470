/* Levels 6 to 9: searches span after span, and reprices the symbols from the paths taken. */
#include "codec/lz77/parse_optimal.h"

#include "codec/lz77/path_search.h"

static void clear_steps(optimal_parser *state, size_t count)
{
    for (size_t at = 0; at < count; at++) {
        state->steps[at] = NO_STEP;
    }
}

optimal_parser *lz77_optimal_start(arena *memory, const encode_job *job, const parse_level *level)
{
    const size_t size = job->size;
    optimal_parser measured;
    optimal_parser *state = arena_take(memory, sizeof *state);
    optimal_parser *filled = state ? state : &measured;
    const size_t places = min_size(size, SPAN) + 1;
    lz77_tree_start(&filled->tree, memory, job, level->depth, level->long_enough);
    filled->steps = arena_take(memory, (places + STEP_LENGTH_MAX) * sizeof *filled->steps);
    filled->arrivals = arena_take(memory, places * sizeof *filled->arrivals);
    filled->choices = arena_take(memory, (places / MATCH_MIN + 2) * sizeof *filled->choices);
    if (state) {
        lz77_prices_start(&state->prices, job->input, size);
        state->prices_due = 0;
        clear_steps(state, places + STEP_LENGTH_MAX);
    }
    return state;
}

void lz77_optimal_finish(optimal_parser *state)
{
    lz77_tree_finish(&state->tree);
}

static void refresh_prices(optimal_parser *state)
{
    lz77_prices_update(&state->prices);
    for (uint32_t run = 0; run < RUN_CLASSES; run++) {
        for (uint32_t kind = 0; kind < KINDS; kind++) {
            for (uint32_t length = MATCH_MIN; length <= CUT_LENGTH_MAX; length++) {
                state->length_steps[run][kind][length] =
                    make_step(length_price(&state->prices, run, length, kind), run, 0, length);
            }
        }
    }
}

/* Follows the path back from `last`, which may be only literals, and appends its sequences. */
static void take_path(parser *parse, choice last)
{
    optimal_parser *state = parse->optimal;
    const uint32_t start = parse->position;
    size_t count = 0;
    parse->position += last.at + last.length;
    state->choices[count] = last;
    count += last.length > 0;
    while (last.run < last.at) {
        step_origin(state, last.at - last.run, &last);
        state->choices[count++] = last;
    }
    while (count > 0) {
        const choice next = state->choices[--count];
        const sequence chosen = {next.run, next.length, next.offset,
                                 recent_kind(&parse->out.recent, next.offset)};
        lz77_prices_count(&state->prices, parse->input + parse->out.anchor, chosen);
        sink_put(PATH_PLAIN, &parse->out, parse->input, start + next.at, next.length, next.offset);
    }
}

static void parse_spans(parser *parse, uint32_t until)
{
    optimal_parser *state = parse->optimal;
    while (parse->position < until) {
        if (parse->position >= state->prices_due) {
            refresh_prices(state);
            state->prices_due = parse->position + SPAN / 2;
        }
        uint32_t searched;
        take_path(parse, lz77_search_path(parse, min32(until - parse->position, SPAN), &searched));
        clear_steps(state, searched + state->tree.length_max);
    }
}

void lz77_parse_optimal(parser *parse, uint32_t until)
{
    match_tree *tree = &parse->optimal->tree;
    if (parse->position >= until) {
        return;
    }
    const bool first = tree->current.start == 0;
    lz77_tree_reach(tree, parse->position);
    until = min32(until, tree->current.end);
    if (first) {
        /* The first segment has no earlier ones to learn prices from, so it is parsed twice. */
        parser first_pass = *parse;
        parse_spans(&first_pass, until);
        parse->optimal->prices_due = 0;
    }
    parse_spans(parse, until);
}
