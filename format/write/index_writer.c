#include "write/index_writer.h"

#include <stdlib.h>

#include "base/crc.h"
#include "container/attributes.h"
#include "container/parity.h"
#include "write/numbering.h"
#include "write/table_writer.h"

#define ENTRY_WEIGHT 96
#define EXTENT_WEIGHT 24
#define PAGE_RECORDS 2048
#define QUICK_PAGE_ENTRIES 512 /* at the levels that favour a quick first read */
#define LEVEL_SMALL_INDEX 6

typedef struct {
    const tree *entries;
    output *out;
    numbering numbers;
    uint64_t content_size;

    /* The extents of files that have too many for their entry, and where each node's begin. */
    coffer_extent *spilled;
    size_t spilled_count;
    size_t spilled_capacity;
    uint64_t *spilled_at;
} index_source;

static const coffer_extent *extents_of(const tree *entries, const node *file)
{
    return file->extent_count > 0 ? entries->extents + file->first_extent : NULL;
}

static const node *node_with_id(const index_source *source, size_t id)
{
    return &source->entries->nodes[source->numbers.node_of_id[id]];
}

static bool same_method(const block_record *a, const block_record *b)
{
    return a->algorithm == b->algorithm && a->filter == b->filter;
}

/* A majority vote by bytes: it finds the method that holds most of the file, if one does. */
static void describe_content(const index_source *source, const node *file, entry_record *record)
{
    static const block_record no_data = {.algorithm = COFFER_ALGORITHM_STORE};
    const coffer_extent *extents = extents_of(source->entries, file);
    const block_record *leader = &no_data;
    uint64_t lead = 0;
    for (uint64_t i = 0; i < file->extent_count; i++) {
        if (extents[i].block == COFFER_HOLE) {
            continue;
        }
        const block_record *block = &source->out->blocks[extents[i].block];
        const uint64_t length = extents[i].length;
        record->file.data_size += length;
        if (same_method(block, leader)) {
            lead += length;
        } else if (length <= lead) {
            lead -= length;
        } else {
            lead = length - lead;
            leader = block;
        }
    }
    record->file.algorithm = leader->algorithm;
    record->file.filter = leader->filter;
}

static kept_name keep(buffer *bytes, const char *text, size_t length)
{
    const kept_name kept = {(uint32_t)bytes->size, (uint32_t)length};
    buffer_put(bytes, text, length);
    return kept;
}

/* Fills in what the record's type adds, from the node with that index. */
static void describe_by_type(const index_source *source, uint32_t index, buffer *bytes,
                             entry_record *record)
{
    const node *original = &source->entries->nodes[index];
    const node_number *number = &source->numbers.of_node[index];
    if (record->metadata.type == COFFER_TYPE_FILE) {
        record->file.size = original->size;
        record->file.crc = original->crc;
        record->file.extent_count = original->extent_count;
        record->file.first_extent = source->spilled_at[index];
        describe_content(source, original, record);
    } else if (record->metadata.type == COFFER_TYPE_DIRECTORY) {
        record->link_count = 2 + number->subdirectory_count;
        record->directory.first_child = number->first_child;
        record->directory.child_count = number->child_count;
    } else if (record->metadata.type == COFFER_TYPE_SYMLINK) {
        const name_view name = tree_name(source->entries, original);
        record->target = keep(bytes, name.text + name.length, (size_t)original->size);
    } else {
        record->device.major = (uint32_t)(original->size >> 32);
        record->device.minor = (uint32_t)original->size;
    }
}

static name_view entry_name(const void *context, size_t id)
{
    const index_source *source = context;
    return tree_name(source->entries, node_with_id(source, id));
}

static void describe_entry(const index_source *source, size_t id, buffer *bytes,
                           entry_record *record)
{
    const node *named = node_with_id(source, id);
    const node *original = &source->entries->nodes[named->original];
    const uint32_t first_link = source->numbers.of_node[named->original].first_link;
    const name_view name = entry_name(source, id);
    memset(record, 0, sizeof *record);
    record->parent = source->numbers.of_node[named->parent].id;
    record->name = keep(bytes, name.text, name.length);
    if (first_link != id) {
        record->metadata.type = ENTRY_HARD_LINK;
        record->original = first_link;
        return;
    }
    record->metadata = original->metadata;
    record->link_count = original->link_count;
    describe_by_type(source, named->original, bytes, record);
}

static bool fill_entries(const void *context, size_t first, size_t count, page_builder *out)
{
    const index_source *source = context;
    buffer *columns = page_start(out, ENTRY_COLUMN_COUNT);
    entry_context previous = entry_context_start(first);
    buffer bytes = {0};
    for (size_t id = first; id < first + count; id++) {
        entry_record record;
        describe_entry(source, id, &bytes, &record);
        if (bytes.failed) {
            break;
        }
        const node *original = &source->entries->nodes[node_with_id(source, id)->original];
        entry_write(&record, &bytes, extents_of(source->entries, original), &previous, columns);
    }
    const bool failed = bytes.failed;
    buffer_free(&bytes);
    return !failed;
}

static size_t entry_weight(const void *context, size_t id)
{
    const index_source *source = context;
    const node *named = node_with_id(source, id);
    const node *original = &source->entries->nodes[named->original];
    const uint64_t more = original->metadata.type == COFFER_TYPE_SYMLINK
                              ? original->size
                              : EXTENT_WEIGHT * min64(original->extent_count, INLINE_EXTENTS_MAX);
    return ENTRY_WEIGHT + named->name_length + (size_t)more;
}

static bool fill_blocks(const void *context, size_t first, size_t count, page_builder *out)
{
    const index_source *source = context;
    block_page_write(source->out->blocks + first, count, out);
    return true;
}

static bool fill_extents(const void *context, size_t first, size_t count, page_builder *out)
{
    const index_source *source = context;
    extent_page_write(source->spilled + first, count, out);
    return true;
}

static bool fill_attributes(const void *context, size_t first, size_t count, page_builder *out)
{
    const attribute_pool *sets = context;
    const size_t start = attribute_pool_start(sets, first);
    attribute_page_write(sets->bytes.data + start,
                         attribute_pool_start(sets, first + count) - start, out);
    return true;
}

static size_t attribute_weight(const void *context, size_t set)
{
    return attribute_pool_start(context, set + 1) - attribute_pool_start(context, set);
}

static coffer_status spill_extents(index_source *source, size_t index)
{
    const node *file = &source->entries->nodes[index];
    const size_t count = (size_t)file->extent_count;
    if (!ARRAY_RESERVE(source->spilled, source->spilled_capacity, source->spilled_count + count)) {
        return FAIL_MEMORY();
    }
    memcpy(source->spilled + source->spilled_count, source->entries->extents + file->first_extent,
           count * sizeof *source->spilled);
    source->spilled_at[index] = source->spilled_count;
    source->spilled_count += count;
    return COFFER_OK;
}

/* Adds up what the files hold and refer to, and gathers the extent table. */
static coffer_status survey_files(index_source *source)
{
    const tree *entries = source->entries;
    source->spilled_at = calloc(entries->node_count, sizeof *source->spilled_at);
    if (!source->spilled_at) {
        return FAIL_MEMORY();
    }
    for (size_t index = 0; index < entries->node_count; index++) {
        const node *file = &entries->nodes[index];
        if (file->extent_count == 0 || file->state == NODE_ABANDONED) {
            continue;
        }
        const coffer_extent *extents = extents_of(entries, file);
        for (uint64_t i = 0; i < file->extent_count; i++) {
            if (extents[i].block != COFFER_HOLE) {
                source->out->blocks[extents[i].block].referenced += extents[i].length;
            }
        }
        source->content_size += min64(file->size, UINT64_MAX - source->content_size);
        if (file->extent_count > INLINE_EXTENTS_MAX) {
            TRY(spill_extents(source, index));
        }
    }
    return COFFER_OK;
}

static coffer_status write_tables(index_source *source, index_builder *index, trailer *end)
{
    TRY(numbering_make(source->entries, &source->numbers));
    TRY(survey_files(source));
    const attribute_pool *sets = &source->entries->attributes;
    const size_t page_entries =
        index->level < LEVEL_SMALL_INDEX ? QUICK_PAGE_ENTRIES : PAGE_RECORDS;
    const table_source tables[TABLE_COUNT] = {
        {source, source->numbers.count, page_entries, fill_entries, entry_weight, entry_name},
        {source, source->out->block_count, PAGE_RECORDS, fill_blocks, NULL, NULL},
        {source, source->spilled_count, PAGE_RECORDS, fill_extents, NULL, NULL},
        {sets, sets->count, PAGE_RECORDS, fill_attributes, attribute_weight, NULL},
    };
    for (size_t table = 0; table < TABLE_COUNT; table++) {
        TRY(table_write(index, &tables[table], &end->roots[table]));
    }
    return COFFER_OK;
}

/* Appends the spare trailer, the parity and the trailer to the index. */
static coffer_status append_ending(index_builder *index, const output *out, trailer *end)
{
    const size_t index_size = index->bytes.size;
    end->index_offset = out->offset;
    end->index_size = index_size;
    end->parity_size = parity_size_for(index_size, index->largest_page);
    for (size_t i = 0; i < out->block_count; i++) {
        end->largest_block = max32(end->largest_block, out->blocks[i].original_size);
    }
    const size_t size = 2 * TRAILER_SIZE + end->parity_size;
    uint8_t *spare = buffer_room(&index->bytes, size);
    if (!spare) {
        return FAIL_MEMORY();
    }
    uint8_t *parity = spare + TRAILER_SIZE;
    parity_write(index->bytes.data, index_size, parity, end->parity_size);
    end->index_crc = crc_update(0, index->bytes.data, index_size);
    end->parity_crc = crc_update(0, parity, end->parity_size);
    trailer_write(end, spare);
    memcpy(parity + end->parity_size, spare, TRAILER_SIZE);
    index->bytes.size += size;
    return COFFER_OK;
}

static coffer_status write_all(index_source *source, index_builder *index)
{
    trailer end = {.needs = {.version = COFFER_FORMAT_VERSION}};
    TRY(write_tables(source, index, &end));
    end.content_size = source->content_size;
    TRY(append_ending(index, source->out, &end));
    return output_write(source->out, index->bytes.data, index->bytes.size);
}

coffer_status index_write(const tree *entries, output *out, coffer_write_summary *summary)
{
    const bool small = out->settings->level >= LEVEL_SMALL_INDEX;
    index_source source = {.entries = entries, .out = out};
    index_builder index = {.workers = out->workers,
                           .level = small ? LEVEL_SMALL_INDEX : CODEC_LEVEL_DEFAULT,
                           .branch_records = PAGE_RECORDS};
    const coffer_status status = write_all(&source, &index);
    summary->entry_count = source.numbers.count - 1;
    summary->content_size = source.content_size;
    summary->archive_size = out->offset;
    buffer_free(&index.bytes);
    numbering_free(&source.numbers);
    free(source.spilled);
    free(source.spilled_at);
    return status;
}
