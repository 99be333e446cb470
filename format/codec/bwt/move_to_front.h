/* Move-to-front: each byte becomes its rank in a list of the bytes by their last use. */
#ifndef COFFER_CODEC_BWT_MOVE_TO_FRONT_H
#define COFFER_CODEC_BWT_MOVE_TO_FRONT_H

#include "codec/bwt/byte_set.h"

/* Both work in place. The list starts as the set, which holds every byte and exceeds every rank. */
void mtf_encode(const byte_set *set, uint8_t *data, size_t size);
void mtf_decode(const byte_set *set, uint8_t *data, size_t size);

#endif
