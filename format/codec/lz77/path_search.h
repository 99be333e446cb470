/*
 * The cheapest path through a span of positions. Each position keeps the best path that ends there
 * with a match, and the best that end with one, two and more literals, since they differ in their
 * tokens and their recent offsets.
 */
#ifndef COFFER_CODEC_LZ77_PATH_SEARCH_H
#define COFFER_CODEC_LZ77_PATH_SEARCH_H

#include "codec/lz77/match_tree.h"
#include "codec/lz77/parse_state.h"
#include "codec/lz77/prices.h"

#define SPAN 2048

/* A match is tried at each length up to this, and at its full length. */
#define CUT_LENGTH_MAX 18

/* A step packs price, run class, offset and length, so that the lesser is the cheaper. */
#define STEP_LENGTH_MAX 255
#define STEP_OFFSET_SHIFT 8
#define STEP_CLASS_SHIFT 34
#define STEP_PRICE_SHIFT 36
#define NO_PRICE ((1U << 27) - 1)
#define NO_STEP \
    ((uint64_t)NO_PRICE << STEP_PRICE_SHIFT | 1) /* of length 1, so that its origin exists */

/* The best path that reaches a position with a given class of literal run. */
typedef struct {
    uint32_t price; /* without the price of the run's length */
    uint32_t run;   /* the literals since the last match */
    recent_offsets recent;
} arrival;

/* Where the match of a chosen sequence starts, counted from the span's start. */
typedef struct {
    uint32_t at;
    uint32_t run;
    uint32_t length;
    uint32_t offset;
} choice;

struct optimal_parser {
    match_tree tree;
    price_model prices;
    uint32_t prices_due; /* the position from which the prices are stale */
    uint64_t length_steps[RUN_CLASSES][KINDS][CUT_LENGTH_MAX + 1];
    uint64_t *steps; /* the best that ends with a match at each position; NO_STEP between spans */
    arrival (*arrivals)[RUN_CLASSES];
    choice *choices;
};

/*
 * Searches `size` positions from the parser's, whose matches the tree has. The answer is the path's
 * last sequence, or with no length, the place where the path ends and the literals before it.
 * `searched` becomes the number of positions from which steps were offered.
 */
choice lz77_search_path(const parser *parse, uint32_t size, uint32_t *searched);

ALWAYS_INLINE uint64_t make_step(uint32_t price, uint32_t run_class, uint32_t offset,
                                 uint32_t length)
{
    return (uint64_t)price << STEP_PRICE_SHIFT | (uint64_t)run_class << STEP_CLASS_SHIFT |
           (uint64_t)offset << STEP_OFFSET_SHIFT | length;
}

/* The last sequence of the path that ends with a match at `at`. */
ALWAYS_INLINE const arrival *step_origin(const optimal_parser *state, uint32_t at, choice *last)
{
    const uint64_t step = state->steps[at];
    last->length = step & STEP_LENGTH_MAX;
    last->offset = step >> STEP_OFFSET_SHIFT & (COFFER_BLOCK_SIZE_MAX - 1);
    last->at = at - last->length;
    const arrival *from = &state->arrivals[last->at][(step >> STEP_CLASS_SHIFT) % RUN_CLASSES];
    last->run = from->run;
    return from;
}

#endif
