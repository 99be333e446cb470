/* Chooses which blocks are copied into a new archive, and which are encoded again. */
#ifndef COFFER_MAINTAIN_BLOCK_CHOICE_H
#define COFFER_MAINTAIN_BLOCK_CHOICE_H

#include "maintain/block_usage.h"

/* Leaves no byte that is not used. */
void block_choice_exact(block_usage *usage);

/*
 * Encodes as little as it can, while the result stays close to the size of a fresh archive. The
 * blocks numbered below `settled_count` could stay where they are, so they are left alone unless
 * they waste too much by themselves. Fails with MEMORY.
 */
coffer_status block_choice_thrifty(block_usage *usage, uint64_t settled_count);

/* About what the block will take in the new archive, by its method. */
uint64_t block_choice_size(const used_block *block);

#endif
