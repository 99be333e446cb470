#include "container/pages/page.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "codec/codec.h"

#define CRC_SIZE 4
#define WORTH_ENCODING 24

buffer *page_start(page_builder *builder, size_t column_count)
{
    builder->column_count = column_count;
    return builder->columns;
}

static coffer_status seal_column(buffer *column, uint32_t level, region *scratch, buffer *out)
{
    const codec *lz77 = codec_by_id(COFFER_ALGORITHM_LZ77);
    encode_result result = {.size = column->size};
    if (!buffer_room(column, CODEC_PADDING)) {
        return FAIL_MEMORY();
    }
    const uint8_t *stored = column->data;
    if (column->size >= WORTH_ENCODING) {
        const size_t memory = codec_encode_memory(lz77, column->size, level);
        TRY(region_reserve(scratch, memory + column->size + CODEC_PADDING));
        const encode_job job = {.input = column->data,
                                .size = column->size,
                                .output = scratch->data + memory,
                                .capacity = column->size - 1,
                                .level = level,
                                .memory = scratch->data};
        if (lz77->encode(&job, &result)) {
            stored = job.output;
        } else {
            result.size = column->size;
        }
    }
    buffer_put_varint(out, column->size);
    buffer_put_varint(out, result.size);
    buffer_put(out, stored, result.size);
    return COFFER_OK;
}

coffer_status page_seal(page_builder *builder, uint32_t level, region *scratch, buffer *out)
{
    const size_t start = out->size;
    coffer_status status = COFFER_OK;
    buffer_put_varint(out, builder->column_count);
    for (size_t i = 0; i < builder->column_count; i++) {
        if (status == COFFER_OK) {
            status = seal_column(&builder->columns[i], level, scratch, out);
        }
    }
    page_discard(builder);
    if (!out->failed) {
        buffer_put_u32(out, crc_update(0, out->data + start, out->size - start));
    }
    return out->failed ? FAIL_MEMORY() : status;
}

void page_discard(page_builder *builder)
{
    for (size_t i = 0; i < builder->column_count; i++) {
        buffer_free(&builder->columns[i]);
    }
}

bool page_is_intact(const uint8_t *stored, size_t size)
{
    return load32(stored + size - CRC_SIZE) == crc_update(0, stored, size - CRC_SIZE);
}

/* Finds each column's stored bytes, and the sizes of all and of the largest once decoded. */
static bool find_columns(cursor in, decode_job *jobs, size_t *total, size_t *largest)
{
    const uint32_t count = cursor_at_most(&in, PAGE_COLUMNS_MAX);
    for (decode_job *job = jobs; job < jobs + count; job++) {
        const uint32_t original_size = cursor_at_most(&in, (uint32_t)(PAGE_SIZE_MAX - *total));
        job->original_size = original_size;
        job->size = cursor_at_most(&in, original_size);
        job->input = cursor_bytes(&in, job->size);
        *total += original_size;
        *largest = max_size(*largest, original_size);
    }
    return !in.failed && cursor_left(&in) == 0;
}

coffer_status page_columns_open(const uint8_t *stored, size_t size, page_columns *in)
{
    decode_job jobs[PAGE_COLUMNS_MAX] = {0};
    size_t total = 0;
    size_t largest = 0;
    if (!find_columns((cursor){.next = stored, .end = stored + size - CRC_SIZE}, jobs, &total,
                      &largest)) {
        return FAIL_DAMAGED("damaged index: a page is malformed or past the limit of %zu bytes",
                            PAGE_SIZE_MAX);
    }
    const codec *lz77 = codec_by_id(COFFER_ALGORITHM_LZ77);
    const size_t memory = codec_decode_memory(lz77, largest);
    TRY(region_reserve(&in->memory, memory + total + CODEC_PADDING));
    uint8_t *output = in->memory.data + memory;
    for (size_t i = 0; i < PAGE_COLUMNS_MAX; i++) {
        decode_job *job = &jobs[i];
        const uint8_t *bytes = job->size > 0 ? job->input : stored;
        if (job->size < job->original_size) {
            job->memory = in->memory.data;
            job->output = output;
            if (!lz77->decode(job)) {
                return FAIL_DAMAGED("damaged index: a column does not decode");
            }
            bytes = output;
            output += job->original_size;
        }
        in->columns[i] = (cursor){.next = bytes, .end = bytes + job->original_size};
    }
    return COFFER_OK;
}

coffer_status page_columns_finish(const page_columns *in, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (in->columns[i].failed || cursor_left(&in->columns[i]) != 0) {
            return FAIL_DAMAGED("damaged index: a field is missing, left over or past its limit");
        }
    }
    return COFFER_OK;
}

coffer_status page_allocate_records(page *parsed, size_t record_size)
{
    if (parsed->count == 0 || parsed->count > PAGE_RECORDS_MAX) {
        return FAIL_DAMAGED("damaged index: a page is empty or past the limit of %d records",
                            PAGE_RECORDS_MAX);
    }
    parsed->records_size = parsed->count * record_size;
    parsed->records = calloc(parsed->count, record_size);
    return parsed->records ? COFFER_OK : FAIL_MEMORY();
}

size_t page_memory(const page *parsed)
{
    return parsed->records_size + parsed->bytes.capacity + parsed->extents.capacity;
}

void page_free(page *parsed)
{
    free(parsed->records);
    buffer_free(&parsed->bytes);
    buffer_free(&parsed->extents);
}
