#include "index/build/entry_table.h"

#include "base/crc.h"
#include "base/thresholds.h"

/* In a long leaf, each name comes so many times. */
#define LONG_LEAF_NAME_USES 7

/* What an entry's size, CRC and extents take, unless the leaf has them already under its name. */
#define NEW_CONTENT_BYTES 8

/* Bounds on the bytes that an entry's fixed fields and one extent take in a page. */
#define ENTRY_WEIGHT 96
#define EXTENT_WEIGHT 24

/* NULL for a row that is a node. */
static const retained_row *retained_with_id(const entry_table *table, size_t id)
{
    const uint32_t row = table->rows.row_of_id[id];
    return row & ROW_RETAINED ? &table->rows.retained.items[row & ~ROW_RETAINED] : NULL;
}

static const node *node_with_id(const entry_table *table, size_t id)
{
    return &table->entries->nodes[table->rows.row_of_id[id]];
}

static const node *original_with_id(const entry_table *table, size_t id)
{
    return &table->entries->nodes[node_with_id(table, id)->original];
}

static bool same_method(const block_record *a, const block_record *b)
{
    return a->algorithm == b->algorithm && a->filter == b->filter;
}

/* A majority vote by bytes: it finds the method that holds most of the file, if one does. */
static void describe_content(const entry_table *table, const node *file, entry_record *record)
{
    static const block_record no_data = {.algorithm = COFFER_ALGORITHM_STORE};
    const coffer_extent *extents = tree_extents(table->entries, file);
    const block_record *leader = &no_data;
    uint64_t lead = 0;
    for (uint64_t i = 0; i < file->extent_count; i++) {
        if (extents[i].block == COFFER_HOLE) {
            continue;
        }
        const block_record *block = &table->blocks[extents[i].block];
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
static void describe_by_type(const entry_table *table, uint32_t index, buffer *bytes,
                             entry_record *record)
{
    const node *original = &table->entries->nodes[index];
    const node_number *number = &table->rows.numbers.of_node[index];
    if (record->metadata.type == COFFER_TYPE_FILE) {
        record->file.size = original->size;
        record->file.crc = original->crc;
        record->file.listed = original->has_final_list;
        record->file.patched = original->has_final_list && original->list_kind == LIST_PATCH;
        record->file.extent_count =
            original->has_final_list ? original->list_count : original->extent_count;
        record->file.first_extent = original->list_first;
        describe_content(table, original, record);
    } else if (record->metadata.type == COFFER_TYPE_DIRECTORY) {
        record->link_count = 2 + number->subdirectory_count;
        record->directory.first_child = number->first_child;
        record->directory.child_count = number->child_count;
    } else if (record->metadata.type == COFFER_TYPE_SYMLINK) {
        const name_view name = tree_name(table->entries, original);
        record->target = keep(bytes, name.text + name.length, (size_t)original->size);
    } else {
        record->device.major = (uint32_t)(original->size >> 32);
        record->device.minor = (uint32_t)original->size;
    }
}

static name_view entry_name(const void *context, size_t id)
{
    const entry_table *table = context;
    const retained_row *row = retained_with_id(table, id);
    return row ? name_in(&table->rows.bytes, row->record.name)
               : tree_name(table->entries, node_with_id(table, id));
}

static page_origin entry_origin(const void *context, size_t id)
{
    const entry_table *table = context;
    const node_number *of_node = table->rows.numbers.of_node;
    const retained_row *row = retained_with_id(table, id);
    const uint32_t index = table->rows.row_of_id[id];
    if (!table->layout->is_shareable || id == COFFER_ROOT) {
        return (page_origin){0};
    }
    return row ? (page_origin){row->record.parent, row->first_child}
               : (page_origin){of_node[table->entries->nodes[index].parent].id,
                               of_node[index].first_child};
}

static void describe_node(const entry_table *table, size_t id, buffer *bytes, entry_record *record)
{
    const node *named = node_with_id(table, id);
    const node *original = &table->entries->nodes[named->original];
    const uint32_t first_link = table->rows.numbers.of_node[named->original].first_link;
    const name_view name = entry_name(table, id);
    memset(record, 0, sizeof *record);
    record->parent = table->rows.numbers.of_node[named->parent].id;
    record->name = keep(bytes, name.text, name.length);
    if (first_link != id) {
        record->metadata.type = ENTRY_HARD_LINK;
        record->original = first_link;
        return;
    }
    /* Format 1 marks an implied root only by this metadata, which unpacking then does not apply. */
    const entry_metadata implied_root = {.type = COFFER_TYPE_DIRECTORY, .mode = 0755};
    const bool is_unmarked_root =
        !table->layout->is_shareable && id == COFFER_ROOT && original->implied;
    record->metadata = is_unmarked_root ? implied_root : original->metadata;
    record->link_count = original->link_count;
    record->implied = original->implied && table->layout->is_shareable;
    describe_by_type(table, named->original, bytes, record);
}

/* Gives the entry's inline extents. */
static const coffer_extent *describe_entry(const entry_table *table, size_t id, buffer *bytes,
                                           entry_record *record)
{
    const retained_row *row = retained_with_id(table, id);
    if (!row) {
        describe_node(table, id, bytes, record);
        return tree_extents(table->entries, original_with_id(table, id));
    }
    const name_view name = entry_name(table, id);
    *record = row->record;
    record->name = keep(bytes, name.text, name.length);
    if (record->metadata.type == COFFER_TYPE_SYMLINK) {
        const name_view target = name_in(&table->rows.bytes, record->target);
        record->target = keep(bytes, target.text, target.length);
    }
    return record->metadata.type == COFFER_TYPE_FILE && record->file.size > 0 &&
                   entry_has_inline_extents(record)
               ? table->rows.extents.items + record->file.first_extent
               : NULL;
}

static uint8_t leaf_traits(const void *context, size_t first, size_t count)
{
    const entry_table *table = context;
    bool has_links = false;
    bool has_patches = false;
    for (size_t id = first; id < first + count; id++) {
        const retained_row *row = retained_with_id(table, id);
        if (row) {
            has_patches |= entry_list(&row->record).kind == LIST_PATCH;
        } else {
            const node *original = original_with_id(table, id);
            has_links |= original->link_count > 1;
            has_patches |= original->has_final_list && original->list_kind == LIST_PATCH;
        }
    }
    return (uint8_t)(LEAF_DESCRIBED | (has_links ? LEAF_HAS_LINKS : 0) |
                     (has_patches ? LEAF_HAS_PATCHES : 0));
}

static bool fill_entries(const void *context, size_t first, size_t count, page_builder *out)
{
    const entry_table *table = context;
    entry_context previous =
        entry_context_start(first, table->layout->version, entry_origin(table, first));
    previous.has_list_kinds = leaf_traits(table, first, count) & LEAF_HAS_PATCHES;
    buffer *columns =
        page_start(out, entry_column_count(previous.version) + previous.has_list_kinds);
    buffer bytes = {0};
    for (size_t id = first; id < first + count; id++) {
        entry_record record;
        const coffer_extent *extents = describe_entry(table, id, &bytes, &record);
        if (bytes.failed) {
            break;
        }
        entry_write(&record, &bytes, extents, &previous, columns);
    }
    const bool failed = bytes.failed;
    buffer_free(&bytes);
    return !failed;
}

/* What the estimates of a leaf's size need of an entry. */
typedef struct {
    size_t target_length;
    size_t extent_count; /* those that are inline; a list counts as one */
    uint32_t crc;
} entry_outline;

static entry_outline outline_of(const entry_table *table, size_t id)
{
    const retained_row *row = retained_with_id(table, id);
    if (!row) {
        const node *original = original_with_id(table, id);
        return (entry_outline){
            original->metadata.type == COFFER_TYPE_SYMLINK ? (size_t)original->size : 0,
            original->has_final_list ? 1 : (size_t)original->extent_count,
            node_with_id(table, id)->crc};
    }
    const entry_record *record = &row->record;
    if (record->metadata.type == COFFER_TYPE_FILE) {
        return (entry_outline){0, record->file.listed ? 1 : (size_t)record->file.extent_count,
                               record->file.crc};
    }
    return (entry_outline){
        .target_length = record->metadata.type == COFFER_TYPE_SYMLINK ? record->target.length : 0};
}

static size_t entry_weight(const void *context, size_t id)
{
    const entry_outline outline = outline_of(context, id);
    return ENTRY_WEIGHT + entry_name(context, id).length + outline.target_length +
           EXTENT_WEIGHT * outline.extent_count;
}

/* A set that may err: one bit for each of 65,536 hashes. */
typedef struct {
    uint64_t words[1024];
} seen_set;

static bool is_new(seen_set *seen, uint32_t hash)
{
    uint64_t *word = &seen->words[hash / 64 % COUNT_OF(seen->words)];
    const uint64_t bit = (uint64_t)1 << hash % 64;
    const bool was_absent = !(*word & bit);
    *word |= bit;
    return was_absent;
}

/* A guess at the stored bytes that an entry adds to a leaf which has the entries in `seen`. */
static size_t estimate_entry(const entry_table *table, size_t id, seen_set *seen, size_t *new_names)
{
    const name_view name = entry_name(table, id);
    const uint32_t hash = crc_update(0, (const uint8_t *)name.text, name.length);
    const size_t name_bytes = is_new(seen, hash) ? 2 + name.length / 5 : 0;
    *new_names += name_bytes > 0;
    return name_bytes + (is_new(seen, ~hash ^ outline_of(table, id).crc) ? NEW_CONTENT_BYTES : 0);
}

/*
 * Where names and contents repeat, as in many versions of one tree, one long leaf takes far fewer
 * bytes than several short ones. The levels with large pages do not go by bytes.
 */
static size_t new_leaf_size(const entry_table *table, size_t first, size_t left)
{
    const size_t most = min_size(LONG_LEAF_RECORDS, left);
    seen_set seen = {0};
    size_t estimate = 0;
    size_t count = 0;
    size_t short_count = 0;
    size_t new_names = 0;
    if (!table->layout->is_shareable) {
        return table->layout->entry_records;
    }
    for (; count < most && CROSSES(LONG_LEAF_BYTES_MAX, estimate <= LONG_LEAF_BYTES_MAX); count++) {
        short_count += CROSSES(LEAF_BYTES, estimate < LEAF_BYTES);
        estimate += estimate_entry(table, first + count, &seen, &new_names);
    }
    if (count == most && CROSSES(LONG_LEAF_RECORDS, count >= LONG_LEAF_NAME_USES * new_names)) {
        return count;
    }
    return table->layout->cuts_by_bytes && !table->rows.is_dense
               ? min_size(short_count, table->layout->entry_records)
               : table->layout->entry_records;
}

/* In an update, a leaf may grow by half before it is split. */
static size_t leaf_size(const void *context, size_t first, size_t left)
{
    const entry_table *table = context;
    const size_t usual = new_leaf_size(table, first, left);
    const size_t most =
        table->rows.carried.count > 0 ? min_size(usual + usual / 2, PAGE_RECORDS_MAX) : usual;
    return left <= most ? left : usual;
}

table_source entry_table_source(const entry_table *table)
{
    return (table_source){.context = table,
                          .record_count = table->rows.count,
                          .fill = fill_entries,
                          .weight = entry_weight,
                          .name = entry_name,
                          .origin = entry_origin,
                          .traits = table->layout->is_shareable ? leaf_traits : NULL,
                          .leaf_size = leaf_size,
                          .carried = table->rows.carried};
}

bool entry_table_has_patches(const entry_table *table)
{
    const carried_pages *carried = &table->rows.carried;
    uint8_t traits = carried->count == 0 ? leaf_traits(table, 0, table->rows.count) : 0;
    for (size_t i = 0; i < carried->count; i++) {
        const carried_page *leaf = &carried->items[i];
        const uint64_t end = i + 1 < carried->count ? leaf[1].first : table->rows.count;
        traits |= leaf->is_rebuilt
                      ? leaf_traits(table, (size_t)leaf->first, (size_t)(end - leaf->first))
                      : leaf->old->record.traits;
    }
    return traits & LEAF_HAS_PATCHES;
}
