/* Reads, checks and decodes one block, in memory that the caller lends. */
#ifndef COFFER_READ_BLOCK_LOAD_H
#define COFFER_READ_BLOCK_LOAD_H

#include "container/block.h"
#include "read/source.h"

/* Where the content begins in the output. A stored block is read there whole, header and all. */
#define BLOCK_CONTENT_AT 64

size_t block_output_size(const block_record *block);

/* May be zero. */
size_t block_workspace_size(const block_record *block);

coffer_status block_load(source *input, const block_record *block, uint8_t *output,
                         uint8_t *workspace);

#endif
