/* Counting bytes. */
#ifndef COFFER_CODEC_ENTROPY_HISTOGRAM_H
#define COFFER_CODEC_ENTROPY_HISTOGRAM_H

#include <stddef.h>
#include <stdint.h>

/* Overwrites `counts`. `size` is less than 2^32. */
void histogram_bytes(const uint8_t *data, size_t size, uint32_t counts[256]);

#endif
