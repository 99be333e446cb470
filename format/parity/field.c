#include "parity/field.h"

#include <pthread.h>

#define MODULUS 0x1100Bu

uint16_t field_logarithms[FIELD_SIZE];
static uint16_t powers[FIELD_ORDER];

static void fill_tables(void)
{
    uint32_t value = 1;
    for (uint32_t exponent = 0; exponent < FIELD_ORDER; exponent++) {
        powers[exponent] = (uint16_t)value;
        field_logarithms[value] = (uint16_t)exponent;
        value = value << 1 ^ (value >> (FIELD_BITS - 1)) * MODULUS;
    }
}

void field_init(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fill_tables);
}

uint16_t field_power(uint64_t exponent)
{
    return powers[exponent % FIELD_ORDER];
}

uint16_t field_multiply(uint16_t a, uint16_t b)
{
    return a && b ? field_power((uint32_t)field_logarithms[a] + field_logarithms[b]) : 0;
}

uint16_t field_divide(uint16_t a, uint16_t b)
{
    return a ? field_power(FIELD_ORDER + field_logarithms[a] - field_logarithms[b]) : 0;
}
