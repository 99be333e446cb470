/* Move-to-front: each byte becomes its rank in a list of the bytes by their last use. */
#ifndef COFFER_CODEC_BWT_MOVE_TO_FRONT_H
#define COFFER_CODEC_BWT_MOVE_TO_FRONT_H

#include <stdbool.h>

#include "base/bytes.h"

typedef struct {
    _Alignas(16) uint8_t bytes[256];
} mtf_list;

void mtf_find_used(const uint8_t *data, size_t size, bool used[256]);

/* The bytes that are used, rising, and then the rest. Returns how many are used. */
size_t mtf_list_start(mtf_list *list, const bool used[256]);

/* Both work in place. */
void mtf_encode(mtf_list list, uint8_t *data, size_t size);
void mtf_decode(mtf_list list, uint8_t *data, size_t size);

#endif
