/*
 * Arithmetic in GF(2^16), modulo x^16 + x^12 + x^3 + x + 1. Addition is XOR. Call field_init()
 * before anything else here.
 */
#ifndef COFFER_PARITY_FIELD_H
#define COFFER_PARITY_FIELD_H

#include <stdint.h>

#define FIELD_BITS 16
#define FIELD_SIZE 65536u
#define FIELD_ORDER 65535u /* of the multiplicative group: logarithms are taken modulo this */

/* Fills the tables, once. Safe on any thread. */
void field_init(void);

/* Logarithms to the base x. That of zero is given as 0, which leaves a zero out of a product. */
extern uint16_t field_logarithms[FIELD_SIZE];

/* x to the power of `exponent`. */
uint16_t field_power(uint64_t exponent);

uint16_t field_multiply(uint16_t a, uint16_t b);

/* `b` is not zero. */
uint16_t field_divide(uint16_t a, uint16_t b);

#endif
