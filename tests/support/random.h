/* Seeded random numbers and sample data, the same on every machine. */
#ifndef COFFER_TESTS_SUPPORT_RANDOM_H
#define COFFER_TESTS_SUPPORT_RANDOM_H

#include <stddef.h>
#include <stdint.h>

/* `state` starts as the seed. */
uint64_t random_next(uint64_t *state);
uint64_t random_below(uint64_t *state, uint64_t limit);
void random_bytes(uint64_t *state, uint8_t *data, size_t size);

/* Words from a small vocabulary, in lines: it compresses about as prose does. */
void random_text(uint64_t *state, uint8_t *data, size_t size);

#endif
