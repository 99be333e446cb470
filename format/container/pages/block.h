/* A data block: its header, and its record in the index. */
#ifndef COFFER_CONTAINER_PAGES_BLOCK_H
#define COFFER_CONTAINER_PAGES_BLOCK_H

#include "codec/codec.h"
#include "codec/filter/filter.h"
#include "container/pages/page.h"

typedef struct {
    uint64_t offset;
    uint64_t referenced; /* the lengths of all extents that lie in it */
    uint32_t original_size;
    uint32_t payload_size;
    uint8_t algorithm;
    uint8_t filter;
    uint8_t filter_parameter;
} block_record;

static inline uint32_t block_stored_size(const block_record *block)
{
    return BLOCK_HEADER_SIZE + block->payload_size;
}

static inline filter_spec block_filter(const block_record *block)
{
    return (filter_spec){block->filter, block->filter_parameter};
}

/* Fills in the header before a payload that is in place. */
void block_seal(const block_record *block, uint8_t *stored);

/* Fills in a record, but for its offset, from a header. False if that can be no block's. */
bool block_parse_header(const uint8_t header[BLOCK_HEADER_SIZE], block_record *block);

/* Whether the header agrees with the record, leaving its CRC aside. */
bool block_has_header(const block_record *block, const uint8_t header[BLOCK_HEADER_SIZE]);

/* Whether the stored bytes pass their CRC, and their header agrees with the record. */
bool block_is_intact(const block_record *block, const uint8_t *stored);

void block_page_write(const block_record *blocks, size_t count, page_builder *out);
coffer_status block_page_parse(page_columns *in, const trailer *end, page *parsed);

#endif
