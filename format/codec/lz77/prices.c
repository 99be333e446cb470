#include "codec/lz77/prices.h"

#include "codec/entropy/histogram.h"
#include "codec/entropy/log2.h"

/*
 * Each use of a symbol adds WEIGHT to its count, and an unseen symbol counts 1. Counts are scaled
 * down to a total of MEMORY, so that prices follow the last 2048 symbols or so.
 */
#define WEIGHT 8
#define MEMORY (2048 * WEIGHT)
#define FIRST_BYTES (1 * KIB)

/* A code is never much shorter than a bit, nor longer than its limit. */
#define PRICE_MIN (1 << (PRICE_FRACTION_BITS - 1))
#define PRICE_MAX ((CODE_BITS_MAX + 1) << PRICE_FRACTION_BITS)

/*
 * A small surcharge on each sequence speeds decoding. It also stops a feedback loop in which
 * matches that barely pay are chosen, become cheaper for it, and are chosen more.
 */
#define SEQUENCE_SURCHARGE (1 << (PRICE_FRACTION_BITS - 1))

static uint32_t price_of_share(uint32_t count, uint32_t total)
{
    return (log2_fixed(total) - log2_fixed(count)) >> (LOG2_FRACTION_BITS - PRICE_FRACTION_BITS);
}

void lz77_prices_start(price_model *prices, const uint8_t *input, size_t size)
{
    memset(prices->counts, 0, sizeof prices->counts);
    histogram_bytes(input, min_size(size, FIRST_BYTES), prices->counts[STREAM_LITERALS]);
    for (uint32_t symbol = 0; symbol < ALPHABET_MAX; symbol++) {
        prices->counts[STREAM_TOKENS][symbol] =
            (token_kind(symbol) == KIND_NEW ? 64 : 16) / token_length(symbol);
        prices->counts[STREAM_RUNS][symbol] = 256 / (symbol + 2);
        prices->counts[STREAM_LENGTHS][symbol] = 256 / (symbol + 8);
    }
    lz77_prices_update(prices);
}

static void count_number(price_model *prices, stream_id stream, uint32_t number)
{
    prices->counts[stream][number_symbol(stream, number)] += WEIGHT;
}

void lz77_prices_count(price_model *prices, const uint8_t *literals, sequence chosen)
{
    for (size_t i = 0; i < chosen.run; i++) {
        prices->counts[STREAM_LITERALS][literals[i]] += WEIGHT;
    }
    prices->counts[STREAM_TOKENS][token_make(chosen.run, chosen.length, chosen.kind)] += WEIGHT;
    if (chosen.run >= LONG_RUN) {
        count_number(prices, STREAM_RUNS, chosen.run - LONG_RUN);
    }
    if (chosen.length >= LONG_MATCH) {
        count_number(prices, STREAM_LENGTHS, chosen.length - LONG_MATCH);
    }
    if (chosen.kind == KIND_NEW) {
        count_number(prices, STREAM_OFFSETS, chosen.offset);
    }
}

static void update_stream(stream_id stream, uint32_t *counts, uint32_t *prices)
{
    const uint32_t alphabet = (uint32_t)stream_alphabet(stream);
    uint32_t total = alphabet;
    for (size_t symbol = 0; symbol < alphabet; symbol++) {
        total += counts[symbol];
    }
    const uint64_t kept = ((uint64_t)min32(total, MEMORY) << 16) / total;
    for (uint32_t symbol = 0; symbol < alphabet; symbol++) {
        const uint32_t bits = price_of_share(counts[symbol] + 1, total);
        const uint32_t extra = stream < NUMBER_STREAMS ? extra_width(stream, symbol) : 0;
        prices[symbol] = max32(min32(bits, PRICE_MAX), PRICE_MIN) + (extra << PRICE_FRACTION_BITS);
        counts[symbol] = (uint32_t)(counts[symbol] * kept >> 16);
    }
}

static void split_off_run_classes(price_model *prices)
{
    uint32_t counts[RUN_CLASSES] = {0};
    uint32_t total = 0;
    for (uint32_t token = 0; token < ALPHABET_MAX; token++) {
        counts[token_run(token)] += prices->counts[STREAM_TOKENS][token] + 1;
        total += prices->counts[STREAM_TOKENS][token] + 1;
    }
    for (size_t run = 0; run < RUN_CLASSES; run++) {
        prices->of_run_class[run] = price_of_share(counts[run], total);
    }
    for (uint32_t token = 0; token < ALPHABET_MAX; token++) {
        uint32_t *price = &prices->of[STREAM_TOKENS][token];
        *price -= min32(*price, prices->of_run_class[token_run(token)]);
        *price += SEQUENCE_SURCHARGE;
    }
}

void lz77_prices_update(price_model *prices)
{
    for (stream_id stream = 0; stream < STREAMS; stream++) {
        update_stream(stream, prices->counts[stream], prices->of[stream]);
    }
    split_off_run_classes(prices);
}
