#include "support/random.h"

uint64_t random_next(uint64_t *state)
{
    uint64_t mixed = *state += 0x9E3779B97F4A7C15U;
    mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9U;
    mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EBU;
    return mixed ^ mixed >> 31;
}

uint64_t random_below(uint64_t *state, uint64_t limit)
{
    return random_next(state) % limit;
}

void random_bytes(uint64_t *state, uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        data[i] = (uint8_t)random_next(state);
    }
}

void random_text(uint64_t *state, uint8_t *data, size_t size)
{
    static const char letters[] = "eeettaaooiinnsshrdlcumwfgypbvk";
    size_t at = 0;
    while (at < size) {
        /* The word's number seeds its spelling, and low numbers come more often. */
        uint64_t word = random_below(state, 1 + random_below(state, 1 + random_below(state, 4000)));
        for (uint64_t left = 2 + random_below(&word, 8); left > 0 && at < size; left--) {
            data[at++] = (uint8_t)letters[random_below(&word, sizeof letters - 1)];
        }
        if (at < size) {
            data[at++] = random_below(state, 12) == 0 ? '\n' : ' ';
        }
    }
}
