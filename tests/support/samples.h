/* Kinds of input that trouble codecs, seeded, for the property tests and the fuzzers' seeds. */
#ifndef COFFER_TESTS_SUPPORT_SAMPLES_H
#define COFFER_TESTS_SUPPORT_SAMPLES_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *name;
    void (*fill)(uint64_t *state, uint8_t *data, size_t size);
} sample_kind;

/* NULL past the last kind. */
const sample_kind *sample_kind_at(size_t index);

/* Byte b occurs F(b + 1) times, as far as the size allows, in a random order: the deepest tree. */
void sample_fibonacci(uint64_t *state, uint8_t *data, size_t size);

/* Stretches of the other kinds, and copies of what came before. */
void sample_mixture(uint64_t *state, uint8_t *data, size_t size);

#endif
