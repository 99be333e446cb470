#include "parity/fft.h"

#include <pthread.h>

#include "base/bytes.h"

/*
 * s_k is the polynomial whose roots are the elements below 2^k. It is linear over GF(2), so its
 * values at the powers of two give all others, and its derivative is a constant.
 */
static uint16_t subspace_values[FIELD_BITS][FIELD_BITS]; /* [k][i] is s_k(2^i) */
static uint16_t derivatives[FIELD_BITS];

static void prepare(void)
{
    shard_math_init();
    derivatives[0] = 1;
    for (uint32_t i = 0; i < FIELD_BITS; i++) {
        subspace_values[0][i] = (uint16_t)(1u << i);
    }
    for (uint32_t k = 0; k + 1 < FIELD_BITS; k++) {
        const uint16_t *values = subspace_values[k];
        derivatives[k + 1] = field_multiply(derivatives[k], values[k]);
        for (uint32_t i = 0; i < FIELD_BITS; i++) {
            subspace_values[k + 1][i] = field_multiply(values[i], values[i] ^ values[k]);
        }
    }
}

void fft_init(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, prepare);
}

static uint16_t subspace_value(uint32_t k, uint32_t element)
{
    uint16_t value = 0;
    for (; element != 0; element &= element - 1) {
        value ^= subspace_values[k][__builtin_ctz(element)];
    }
    return value;
}

static uint16_t twiddle_factor(uint32_t first, uint32_t half)
{
    const uint32_t k = floor_log2(half);
    return field_divide(subspace_value(k, first), subspace_values[k][k]);
}

/* Both transforms go depth first, so that all but their top levels work within the CPU's cache. */
void fft_interpolate(uint8_t *shards, size_t shard_size, uint32_t first, uint32_t count)
{
    const uint32_t half = count / 2;
    if (half > 0) {
        uint8_t *upper = shards + half * shard_size;
        fft_interpolate(shards, shard_size, first, half);
        fft_interpolate(upper, shard_size, first + half, half);
        shard_apply(SHARD_INVERSE_BUTTERFLY, shards, upper, twiddle_factor(first, half),
                    half * shard_size);
    }
}

void fft_evaluate(uint8_t *shards, size_t shard_size, uint32_t first, uint32_t count)
{
    const uint32_t half = count / 2;
    if (half > 0) {
        uint8_t *upper = shards + half * shard_size;
        shard_apply(SHARD_BUTTERFLY, shards, upper, twiddle_factor(first, half), half * shard_size);
        fft_evaluate(shards, shard_size, first, half);
        fft_evaluate(upper, shard_size, first + half, half);
    }
}

uint16_t fft_cauchy_factor(uint32_t first, uint32_t other_first, uint32_t count)
{
    const uint32_t k = floor_log2(count);
    return field_divide(derivatives[k], subspace_value(k, first ^ other_first));
}
