/*
 * Version 1's parity, which covers only the index. Read the index and the parity as one string: all
 * bytes that lie a multiple of the parity's size apart XOR to zero, so any stretch up to that size
 * follows from the others.
 */
#ifndef COFFER_PARITY_INDEX_XOR_H
#define COFFER_PARITY_INDEX_XOR_H

#include "base/input.h"
#include "base/thresholds.h"
#include "container/trailer.h"

/* The longest stretch that any index of this size is made to survive, in either version. */
uint64_t index_promised_stretch(uint64_t index_size);

uint32_t index_xor_size_for(uint64_t index_size, uint32_t largest_page);
void index_xor_write(const uint8_t *index, size_t index_size, uint8_t *parity, size_t parity_size);

/* Rebuilds `size` bytes at `offset` in the index, from everything but those bytes. */
coffer_status index_xor_rebuild(const trailer *end, archive_read_fn read, void *context,
                                uint64_t offset, uint8_t *rebuilt, size_t size);

#endif
