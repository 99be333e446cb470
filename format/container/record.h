/* Records: what lies among the blocks and is no block. The header is a block's, of algorithm 0. */
#ifndef COFFER_CONTAINER_RECORD_H
#define COFFER_CONTAINER_RECORD_H

#include "codec/codec.h"

#define RECORD_HEADER_SIZE BLOCK_HEADER_SIZE

typedef enum {
    RECORD_UPDATE = 1,    /* begins each generation but the first; its value is the number */
    RECORD_PARITY = 2,    /* its value is 0 */
    RECORD_CHECKPOINT = 3 /* its value is its own offset, modulo 2^32 */
} record_kind;

/* Fills in the header before a payload that is in place. What `value` means depends on the kind. */
void record_seal(record_kind kind, uint32_t value, uint32_t payload_size, uint8_t *stored);

/* The same but for the CRC, which is that of all the record's bytes from offset 4. */
void record_describe(record_kind kind, uint32_t value, uint32_t payload_size, uint8_t *header);

/* Whether the header is one of this kind and value. If so, gives the payload's size. */
bool record_match(const uint8_t *header, record_kind kind, uint32_t value, uint32_t *payload_size);

/* Whether a whole record, or a block, passes its CRC. */
bool record_is_intact(const uint8_t *stored, size_t size);

#endif
