/* How bwt-cm codes a last column: run by run, a byte and then a length. */
#ifndef COFFER_CODEC_BWT_RUN_CODER_H
#define COFFER_CODEC_BWT_RUN_CODER_H

#include "codec/bwt/byte_tree.h"
#include "codec/bwt/counter.h"

static inline uint32_t run_length_at(const uint8_t *column, size_t size, size_t at)
{
    uint32_t length = 1;
    while (at + length < size && column[at + length] == column[at]) {
        length++;
    }
    return length;
}

size_t runs_memory(void);

void runs_encode(cm_coder *coder, const byte_tree *tree, const uint8_t *column, size_t size,
                 void *memory);

/* The column has CODEC_PADDING after it. False unless the runs fill it exactly. */
bool runs_decode(cm_coder *coder, const byte_tree *tree, uint8_t *column, size_t size,
                 void *memory);

#endif
