/*
 * The additive FFT of Lin, Chung and Han, on shards. It works on a coset: `count` consecutive
 * field elements from `first`, where `count` is a power of two that divides `first`.
 *
 * It multiplies by a square of a Cauchy matrix quickly. Let f be the polynomial of degree below
 * `count` that has the value d(y) at each y of one coset. By Lagrange's formula, for each x of
 * another coset, the sum of d(y) / (x + y) is f(x) times a factor that depends only on the cosets.
 */
#ifndef COFFER_PARITY_FFT_H
#define COFFER_PARITY_FFT_H

#include "parity/shard_math.h"

/* Fills this file's tables and those of the arithmetic below it, once. Safe on any thread. */
void fft_init(void);

/* Turns a polynomial's values on a coset into its coefficients, which suit any other coset. */
void fft_interpolate(uint8_t *shards, size_t shard_size, uint32_t first, uint32_t count);

/* Turns the coefficients into the values on a coset. */
void fft_evaluate(uint8_t *shards, size_t shard_size, uint32_t first, uint32_t count);

/* The factor described above, for two different cosets. */
uint16_t fft_cauchy_factor(uint32_t first, uint32_t other_first, uint32_t count);

#endif
