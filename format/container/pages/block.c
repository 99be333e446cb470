#include "container/pages/block.h"

#include "base/crc.h"
#include "base/error.h"

enum {
    COLUMN_METHODS,
    COLUMN_GAPS,
    COLUMN_ORIGINAL_SIZES,
    COLUMN_PAYLOAD_SIZES,
    COLUMN_REFERENCED,
    COLUMN_COUNT
};

static void write_fields(const block_record *block, uint8_t header[BLOCK_HEADER_SIZE])
{
    header[4] = block->algorithm;
    header[5] = block->filter;
    header[6] = block->filter_parameter;
    header[7] = 0;
    store32(header + 8, block->original_size);
    store32(header + 12, block->payload_size);
}

static uint32_t stored_crc(const block_record *block, const uint8_t *stored)
{
    return crc_update(0, stored + 4, block_stored_size(block) - 4);
}

void block_seal(const block_record *block, uint8_t *stored)
{
    write_fields(block, stored);
    store32(stored, stored_crc(block, stored));
}

bool block_parse_header(const uint8_t header[BLOCK_HEADER_SIZE], block_record *block)
{
    block->algorithm = header[4];
    block->filter = header[5];
    block->filter_parameter = header[6];
    block->original_size = load32(header + 8);
    block->payload_size = load32(header + 12);
    return block->algorithm != 0 && header[7] == 0 && block->original_size > 0 &&
           block->original_size <= COFFER_BLOCK_SIZE_MAX &&
           block->payload_size <= block->original_size;
}

bool block_has_header(const block_record *block, const uint8_t header[BLOCK_HEADER_SIZE])
{
    uint8_t expected[BLOCK_HEADER_SIZE];
    write_fields(block, expected);
    return memcmp(expected + 4, header + 4, sizeof expected - 4) == 0;
}

bool block_is_intact(const block_record *block, const uint8_t *stored)
{
    return block_has_header(block, stored) && load32(stored) == stored_crc(block, stored);
}

void block_page_write(const block_record *blocks, size_t count, page_builder *out)
{
    buffer *columns = page_start(out, COLUMN_COUNT);
    uint64_t next_offset = HEADER_SIZE;
    for (const block_record *block = blocks; block < blocks + count; block++) {
        buffer_put_varint(&columns[COLUMN_METHODS], block->algorithm);
        buffer_put_varint(&columns[COLUMN_METHODS], block->filter);
        buffer_put_varint(&columns[COLUMN_METHODS], block->filter_parameter);
        buffer_put_varint(&columns[COLUMN_GAPS], zigzag(block->offset - next_offset));
        buffer_put_varint(&columns[COLUMN_ORIGINAL_SIZES], block->original_size);
        buffer_put_varint(&columns[COLUMN_PAYLOAD_SIZES], block->payload_size);
        buffer_put_varint(&columns[COLUMN_REFERENCED],
                          zigzag(block->referenced - block->original_size));
        next_offset = block->offset + block_stored_size(block);
    }
}

static void parse_block(cursor *columns, uint64_t next_offset, block_record *block)
{
    block->algorithm = (uint8_t)cursor_at_most(&columns[COLUMN_METHODS], UINT8_MAX);
    block->filter = (uint8_t)cursor_at_most(&columns[COLUMN_METHODS], UINT8_MAX);
    block->filter_parameter = (uint8_t)cursor_at_most(&columns[COLUMN_METHODS], UINT8_MAX);
    block->offset = next_offset + unzigzag(cursor_varint(&columns[COLUMN_GAPS]));
    block->original_size = cursor_at_most(&columns[COLUMN_ORIGINAL_SIZES], UINT32_MAX);
    block->payload_size = cursor_at_most(&columns[COLUMN_PAYLOAD_SIZES], block->original_size);
    block->referenced = block->original_size + unzigzag(cursor_varint(&columns[COLUMN_REFERENCED]));
}

coffer_status block_page_parse(page_columns *in, const trailer *end, page *parsed)
{
    TRY(page_allocate_records(parsed, sizeof(block_record)));
    block_record *blocks = parsed->records;
    uint64_t next_offset = HEADER_SIZE;
    for (block_record *block = blocks; block < blocks + parsed->count; block++) {
        parse_block(in->columns, next_offset, block);
        if (block->original_size == 0 || block->original_size > end->largest_block) {
            return FAIL_DAMAGED("damaged index: a block is empty or past the size limit");
        }
        if (block->offset < HEADER_SIZE || block->offset > end->index_offset ||
            block_stored_size(block) > end->index_offset - block->offset) {
            return FAIL_DAMAGED("damaged index: a block lies outside the data");
        }
        next_offset = block->offset + block_stored_size(block);
    }
    return page_columns_finish(in, COLUMN_COUNT);
}
