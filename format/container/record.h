/* Records: what lies among the blocks and is no block. Their header is a block's, of algorithm 0.
 */
#ifndef COFFER_CONTAINER_RECORD_H
#define COFFER_CONTAINER_RECORD_H

#include "codec/codec.h"

#define RECORD_HEADER_SIZE BLOCK_HEADER_SIZE

typedef enum {
    RECORD_UPDATE = 1, /* begins each generation but the first; its value is the number */
    RECORD_PARITY = 2,
    RECORD_CHECKPOINT = 3
} record_kind;

/* Fills in the header before a payload that is in place. What `value` means depends on the kind. */
void record_seal(record_kind kind, uint32_t value, uint32_t payload_size, uint8_t *stored);

#endif
