/* What the optimal parser expects each symbol to cost, from those that it has chosen lately. */
#ifndef COFFER_CODEC_LZ77_PRICES_H
#define COFFER_CODEC_LZ77_PRICES_H

#include "codec/lz77/symbols.h"

/* Prices are in 64ths of a bit. */
#define PRICE_FRACTION_BITS 6

/* The token tells runs of 0, 1, 2 and more apart. */
#define RUN_CLASSES (LONG_RUN + 1)

typedef struct {
    uint32_t counts[STREAMS][ALPHABET_MAX];
    /*
     * A number's price includes its extra bits. A token's price leaves out that of its run class,
     * which a path pays as its run grows, so that paths with different runs compare fairly.
     */
    uint32_t of[STREAMS][ALPHABET_MAX];
    uint32_t of_run_class[RUN_CLASSES];
} price_model;

/* Guesses from the block's first bytes. */
void lz77_prices_start(price_model *prices, const uint8_t *input, size_t size);
void lz77_prices_count(price_model *prices, const uint8_t *literals, sequence chosen);

/* Turns the counts into prices, and lets the old ones fade. */
void lz77_prices_update(price_model *prices);

ALWAYS_INLINE uint32_t number_price(const price_model *prices, stream_id stream, uint32_t number)
{
    return prices->of[stream][number_symbol(stream, number)];
}

ALWAYS_INLINE uint32_t run_price(const price_model *prices, uint32_t run)
{
    if (run < LONG_RUN) {
        return prices->of_run_class[run];
    }
    return prices->of_run_class[LONG_RUN] + number_price(prices, STREAM_RUNS, run - LONG_RUN);
}

/* Without the run and the offset. */
ALWAYS_INLINE uint32_t length_price(const price_model *prices, uint32_t run, uint32_t length,
                                    uint32_t kind)
{
    return prices->of[STREAM_TOKENS][token_make(run, length, kind)] +
           (length < LONG_MATCH ? 0 : number_price(prices, STREAM_LENGTHS, length - LONG_MATCH));
}

#endif
