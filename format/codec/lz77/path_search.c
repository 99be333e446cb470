#include "codec/lz77/path_search.h"

#define BITS(count) ((count) << PRICE_FRACTION_BITS)

/* A path that costs this much more than the best at its position is not extended by repeats. */
#define PRUNE_MARGIN BITS(6)

/*
 * Asking the model for a literal's price is slow. It is asked only if the path is this much cheaper
 * than the best match that ends a byte later; otherwise the literal would lose anyway.
 */
#define PRICER_LEAD BITS(4)

/* About what lz77-cm2 spends on an offset that is near a recent one. */
#define NEAR_OFFSET_PRICE BITS(11)

/*
 * A match of the greatest length that the tree measures ends the span: it is the "exit". So many
 * further positions may offer a better one, and each byte covered counts as this many bits saved.
 */
#define EXIT_PATIENCE 4
#define EXIT_CREDIT_PER_BYTE (BITS(1) / 2)

typedef struct {
    optimal_parser *shared;
    const uint8_t *bytes; /* from the span's start */
    uint32_t left;        /* in the block, from the span's start */
    uint32_t start;
    uint32_t end;
    literal_pricer pricer;
    bool has_near_offsets;
    choice exit; /* the best very long match, if it has a length */
    int64_t exit_price;
} span;

ALWAYS_INLINE uint32_t step_price(uint64_t step)
{
    return (uint32_t)(step >> STEP_PRICE_SHIFT);
}

ALWAYS_INLINE uint32_t literal_price(const span *walk, uint32_t at, const arrival *from)
{
    const literal_pricer *pricer = &walk->pricer;
    if (pricer->price && from->price + PRICER_LEAD < step_price(walk->shared->steps[at + 1])) {
        return pricer->price(pricer->context, walk->start + at, from->recent.offsets[0],
                             from->run == 0);
    }
    return walk->shared->prices.of[STREAM_LITERALS][walk->bytes[at]];
}

/* Fills the arrivals at `at` that end with a literal. Those already in a run share its price. */
ALWAYS_INLINE void arrive_by_literal(const span *walk, uint32_t at)
{
    const price_model *prices = &walk->shared->prices;
    const arrival *before = walk->shared->arrivals[at - 1];
    const bool lengthens = before[3].price + run_price(prices, before[3].run + 1) <
                           before[2].price + run_price(prices, LONG_RUN);
    const arrival *sources[LONG_RUN] = {&before[0], &before[1], &before[2 + lengthens]};
    const uint32_t first = literal_price(walk, at - 1, sources[0]);
    const uint32_t later =
        literal_price(walk, at - 1, sources[1 + (sources[2]->price < sources[1]->price)]);
    for (size_t run = 0; run < LONG_RUN; run++) {
        const arrival *from = sources[run];
        walk->shared->arrivals[at][run + 1] =
            (arrival){from->price + (run == 0 ? first : later), from->run + 1, from->recent};
    }
}

/* Where no match ends, this arrival has a price that is never chosen. */
ALWAYS_INLINE void arrive_by_match(optimal_parser *state, uint32_t at)
{
    choice last;
    recent_offsets recent = step_origin(state, at, &last)->recent;
    recent_use(&recent, recent_kind(&recent, last.offset), last.offset);
    state->arrivals[at][0] = (arrival){step_price(state->steps[at]), 0, recent};
}

LARGE_INLINE void offer_exit(code_path path, span *walk, uint32_t at, uint32_t run_class,
                             uint32_t kind, uint32_t offset, uint32_t price)
{
    const uint32_t length = match_length(path, walk->bytes + at, offset, walk->left - at);
    const int64_t net = (int64_t)price +
                        length_price(&walk->shared->prices, run_class, length, kind) -
                        (int64_t)(at + length) * EXIT_CREDIT_PER_BYTE;
    if (net < walk->exit_price) {
        walk->exit = (choice){at, walk->shared->arrivals[at][run_class].run, length, offset};
        walk->exit_price = net;
        walk->end = min32(walk->end, at + EXIT_PATIENCE);
    }
}

/* Offers a match at the lengths from `shortest` on. `price` has all but the length's. */
LARGE_INLINE void offer(code_path path, span *walk, uint32_t at, uint32_t run_class, sequence match,
                        uint32_t shortest, uint32_t price)
{
    optimal_parser *state = walk->shared;
    uint64_t *steps = state->steps + at;
    const uint64_t *length_steps = state->length_steps[run_class][match.kind];
    const uint64_t base = make_step(price, 0, match.offset, 0);
    const size_t cut = min32(match.length, CUT_LENGTH_MAX);
    for (size_t length = shortest; length <= cut; length++) {
        steps[length] = min64(steps[length], base + length_steps[length]);
    }
    if (match.length >= state->tree.length_max) {
        offer_exit(path, walk, at, run_class, match.kind, match.offset, price);
    } else if (match.length > CUT_LENGTH_MAX) {
        const uint32_t rest = length_price(&state->prices, run_class, match.length, match.kind);
        steps[match.length] =
            min64(steps[match.length], base + make_step(rest, run_class, 0, match.length));
    }
}

ALWAYS_INLINE void offer_repeats(code_path path, span *walk, uint32_t at, uint32_t run_class,
                                 uint32_t price)
{
    const recent_offsets recent = walk->shared->arrivals[at][run_class].recent;
    const uint8_t *here = walk->bytes + at;
    uint32_t kinds = 0;
    for (uint32_t kind = 0; kind < RECENT_OFFSETS; kind++) {
        kinds |= (uint32_t)(load16(here) == load16(here - recent.offsets[kind])) << kind;
    }
    for (; kinds; kinds &= kinds - 1) {
        sequence match = {.kind = (uint32_t)__builtin_ctz(kinds)};
        match.offset = recent.offsets[match.kind];
        match.length = match_length(path, here, match.offset,
                                    min32(walk->left - at, walk->shared->tree.length_max));
        offer(path, walk, at, run_class, match, MATCH_MIN, price);
    }
}

ALWAYS_INLINE void offer_list(code_path path, span *walk, uint32_t at, uint32_t run_class,
                              uint32_t price, const match_list *list)
{
    const recent_offsets *recent = &walk->shared->arrivals[at][run_class].recent;
    uint32_t shortest = TREE_LENGTH_MIN;
    for (size_t i = 0; i < match_count(list); i++) {
        const sequence match = {
            .length = list->lengths[i], .offset = list->offsets[i], .kind = KIND_NEW};
        uint32_t offset_price = number_price(&walk->shared->prices, STREAM_OFFSETS, match.offset);
        if (walk->has_near_offsets && UNLIKELY(recent_near(recent, match.offset) != KIND_NEW)) {
            offset_price = NEAR_OFFSET_PRICE;
            shortest = TREE_LENGTH_MIN;
        }
        offer(path, walk, at, run_class, match, shortest, price + offset_price);
        shortest = match.length + 1;
    }
}

/* Returns the class of the cheapest. */
ALWAYS_INLINE uint32_t price_arrivals(const optimal_parser *state, uint32_t at,
                                      uint32_t prices[RUN_CLASSES])
{
    uint32_t best = UINT32_MAX;
    for (uint32_t run = 0; run < RUN_CLASSES; run++) {
        const arrival *end = &state->arrivals[at][run];
        prices[run] = end->price + run_price(&state->prices, run < LONG_RUN ? run : end->run);
        best = min32(best, prices[run] * RUN_CLASSES + run);
    }
    return best % RUN_CLASSES;
}

ALWAYS_INLINE void depart(code_path path, span *walk, uint32_t at, const match_list *list)
{
    uint32_t prices[RUN_CLASSES];
    const uint32_t best = price_arrivals(walk->shared, at, prices);
    /* If the next position is reached for less, its matches include the rest of those from here. */
    if (step_price(walk->shared->steps[at + 1]) + run_price(&walk->shared->prices, 0) <
        prices[best]) {
        return;
    }
    uint32_t candidates = 0;
    for (uint32_t run = 0; run < RUN_CLASSES; run++) {
        candidates |= (uint32_t)(prices[run] <= prices[best] + PRUNE_MARGIN) << run;
    }
    for (; candidates; candidates &= candidates - 1) {
        const uint32_t run = (uint32_t)__builtin_ctz(candidates);
        offer_repeats(path, walk, at, run, prices[run]);
    }
    offer_list(path, walk, at, best, prices[best], list);
}

/* The end of the best path: the span's own, or that of a match which crosses it. */
static choice choose_end(const span *walk)
{
    const optimal_parser *state = walk->shared;
    uint32_t prices[RUN_CLASSES];
    const uint32_t best = price_arrivals(state, walk->end, prices);
    const uint64_t credit = prices[best] / walk->end;
    choice last = {.at = walk->end, .run = state->arrivals[walk->end][best].run};
    uint64_t lowest = prices[best] + STEP_LENGTH_MAX * credit;
    for (uint32_t beyond = 1; beyond < STEP_LENGTH_MAX; beyond++) {
        const uint64_t net = step_price(state->steps[walk->end + beyond]) +
                             run_price(&state->prices, 0) + (STEP_LENGTH_MAX - beyond) * credit;
        if (net < lowest) {
            lowest = net;
            last = (choice){.at = walk->end + beyond};
        }
    }
    return last;
}

ALWAYS_INLINE void search_body(code_path path, const parser *parse, uint32_t *size, choice *last)
{
    optimal_parser *state = parse->optimal;
    const uint32_t start = parse->position;
    const match_list *lists = state->tree.current.lists + (start - state->tree.current.start);
    span walk = {.shared = state,
                 .bytes = parse->input + start,
                 .left = parse->size - start,
                 .start = start,
                 .end = *size,
                 .pricer = parse->pricer,
                 .has_near_offsets = parse->level.has_near_offsets,
                 .exit_price = INT64_MAX};
    const uint32_t waiting = start - parse->out.anchor;
    for (uint32_t run = 0; run < RUN_CLASSES; run++) {
        const bool real = run == min32(waiting, LONG_RUN);
        state->arrivals[0][run] =
            (arrival){real ? 0 : NO_PRICE, real ? waiting : run, parse->out.recent};
    }
    for (uint32_t at = 0; at < walk.end; at++) {
        depart(path, &walk, at, &lists[at]);
        arrive_by_literal(&walk, at + 1);
        arrive_by_match(state, at + 1);
    }
    *size = walk.end;
    *last = walk.exit.length ? walk.exit : choose_end(&walk);
}

DEFINE_TUNED(search, (const parser *parse, uint32_t *size, choice *last), (parse, size, last))

choice lz77_search_path(const parser *parse, uint32_t size, uint32_t *searched)
{
    choice last;
    *searched = size;
    search(parse, searched, &last);
    return last;
}
