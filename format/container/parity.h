/*
 * Parity for the index. Read the index and the parity as one string: all bytes that lie a multiple
 * of the parity's size apart XOR to zero, so any stretch up to that size follows from the others.
 */
#ifndef COFFER_CONTAINER_PARITY_H
#define COFFER_CONTAINER_PARITY_H

#include "container/trailer.h"

uint32_t parity_size_for(uint64_t index_size, uint32_t largest_page);
void parity_write(const uint8_t *index, size_t index_size, uint8_t *parity, size_t parity_size);

typedef coffer_status (*archive_read_fn)(void *context, void *buffer, size_t size, uint64_t offset);

/* Rebuilds `size` bytes at `offset` in the index, from everything but those bytes. */
coffer_status parity_rebuild(const trailer *end, archive_read_fn read, void *context,
                             uint64_t offset, uint8_t *rebuilt, size_t size);

#endif
