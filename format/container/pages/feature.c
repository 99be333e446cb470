#include "container/pages/feature.h"

#include "base/error.h"

enum {
    COLUMN_KEYS,
    COLUMN_BLOCKS,
    COLUMN_CELLS,
    COLUMN_COUNT
};

void feature_page_write(const feature_record *records, size_t count, uint32_t run_size,
                        page_builder *out)
{
    buffer *columns = page_start(out, COLUMN_COUNT);
    uint32_t first_block = UINT32_MAX;
    uint32_t key = 0;
    for (size_t i = 0; i < count; i++) {
        first_block = min32(first_block, records[i].block);
    }
    buffer_put_varint(&columns[COLUMN_KEYS], run_size);
    buffer_put_varint(&columns[COLUMN_BLOCKS], first_block);
    for (const feature_record *record = records; record < records + count; record++) {
        buffer_put_varint(&columns[COLUMN_KEYS], record->key - key);
        buffer_put_varint(&columns[COLUMN_BLOCKS], record->block - first_block);
        buffer_put_varint(&columns[COLUMN_CELLS], record->cell);
        key = record->key;
    }
}

coffer_status feature_page_parse(page_columns *in, page *parsed)
{
    TRY(page_allocate_records(parsed, sizeof(feature_record)));
    cursor *columns = in->columns;
    feature_record *records = parsed->records;
    parsed->run_size = cursor_at_most(&columns[COLUMN_KEYS], UINT32_MAX);
    const uint32_t first_block = cursor_at_most(&columns[COLUMN_BLOCKS], UINT32_MAX);
    uint32_t key = 0;
    for (feature_record *record = records; record < records + parsed->count; record++) {
        key += cursor_at_most(&columns[COLUMN_KEYS], UINT32_MAX - key);
        record->key = key;
        record->block =
            first_block + cursor_at_most(&columns[COLUMN_BLOCKS], UINT32_MAX - first_block);
        record->cell =
            cursor_at_most(&columns[COLUMN_CELLS], COFFER_BLOCK_SIZE_MAX / FEATURE_CELL_SIZE - 1);
    }
    return parsed->run_size < parsed->count
               ? FAIL_DAMAGED("damaged index: a page of sketches is longer than its run")
               : page_columns_finish(in, COLUMN_COUNT);
}
