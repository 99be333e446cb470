#include "support/samples.h"

#include "base/bytes.h"
#include "support/random.h"

static void one_symbol(uint64_t *state, uint8_t *data, size_t size)
{
    static const uint8_t symbols[] = {0x00, 0xFF, 'a'};
    memset(data, symbols[random_below(state, sizeof symbols)], size);
}

static void two_symbols(uint64_t *state, uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        data[i] = random_below(state, 5) ? 0x00 : 0xFF;
    }
}

static void every_byte(uint64_t *state, uint8_t *data, size_t size)
{
    const uint64_t step = random_next(state) | 1;
    for (size_t i = 0; i < size; i++) {
        data[i] = (uint8_t)(i * step);
    }
}

void sample_fibonacci(uint64_t *state, uint8_t *data, size_t size)
{
    size_t count = 1;
    size_t count_before = 0;
    for (size_t at = 0, byte = 0; at < size; byte++) {
        memset(data + at, (int)byte, min_size(count, size - at));
        at += count;
        count += count_before;
        count_before = count - count_before;
    }
    for (size_t left = size; left > 1; left--) {
        const size_t chosen = random_below(state, left);
        const uint8_t byte = data[chosen];
        data[chosen] = data[left - 1];
        data[left - 1] = byte;
    }
}

static void periodic(uint64_t *state, uint8_t *data, size_t size)
{
    const size_t period = 2 + random_below(state, 1 + random_below(state, 70));
    for (size_t i = 0; i < size; i++) {
        data[i] = i < period ? (uint8_t)random_next(state) : data[i - period];
    }
}

/* "abaababa...": it repeats at every scale but has no period, the hard case of a suffix sort. */
static void fibonacci_word(uint64_t *state, uint8_t *data, size_t size)
{
    const uint8_t letter = (uint8_t)random_next(state);
    size_t made = 2;
    size_t made_before = 1;
    for (size_t i = 0; i < size; i++) {
        if (i == made + made_before) {
            made_before = made;
            made = i;
        }
        data[i] = i < 2 ? (uint8_t)(letter + i) : data[i - made];
    }
}

static void runs(uint64_t *state, uint8_t *data, size_t size)
{
    for (size_t at = 0; at < size;) {
        const size_t length = 1 + random_below(state, (uint64_t)1 << random_below(state, 10));
        memset(data + at, (int)random_below(state, 6), min_size(length, size - at));
        at += length;
    }
}

/* Fixed-width rows with a counter and some noise, as in a table or a program. */
static void records(uint64_t *state, uint8_t *data, size_t size)
{
    const size_t width = 4 + random_below(state, 20);
    for (size_t i = 0; i < size; i++) {
        const size_t column = i % width;
        data[i] = (uint8_t)(column == 0   ? i / width
                            : column == 2 ? random_below(state, 16)
                                          : 0xE5 + column);
    }
}

static const sample_kind kinds[] = {
    {"text", random_text},
    {"random", random_bytes},
    {"one symbol", one_symbol},
    {"two symbols", two_symbols},
    {"every byte", every_byte},
    {"Fibonacci counts", sample_fibonacci},
    {"periodic", periodic},
    {"Fibonacci word", fibonacci_word},
    {"runs", runs},
    {"records", records},
    {"mixture", sample_mixture}, /* last, so that it does not draw itself */
};

void sample_mixture(uint64_t *state, uint8_t *data, size_t size)
{
    for (size_t at = 0; at < size;) {
        const size_t length =
            min_size(1 + random_below(state, 1 + random_below(state, 1 + size / 4)), size - at);
        if (at > 0 && random_below(state, 3) == 0) {
            const size_t distance = 1 + random_below(state, at);
            for (size_t i = at; i < at + length; i++) {
                data[i] = data[i - distance];
            }
        } else {
            kinds[random_below(state, COUNT_OF(kinds) - 1)].fill(state, data + at, length);
        }
        at += length;
    }
}

const sample_kind *sample_kind_at(size_t index)
{
    return index < COUNT_OF(kinds) ? &kinds[index] : NULL;
}
