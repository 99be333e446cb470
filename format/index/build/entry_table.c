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

static const node *node_with_id(const entry_table *table, size_t id)
{
    return &table->entries->nodes[table->numbers.node_of_id[id]];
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
    const node_number *number = &table->numbers.of_node[index];
    if (record->metadata.type == COFFER_TYPE_FILE) {
        record->file.size = original->size;
        record->file.crc = original->crc;
        record->file.extent_count = original->extent_count;
        record->file.listed = original->list != 0;
        record->file.first_extent = original->list - 1;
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
    return tree_name(table->entries, node_with_id(table, id));
}

static page_origin entry_origin(const void *context, size_t id)
{
    const entry_table *table = context;
    const node_number *of_node = table->numbers.of_node;
    const uint32_t index = table->numbers.node_of_id[id];
    if (!table->layout->is_shareable || id == COFFER_ROOT) {
        return (page_origin){0};
    }
    return (page_origin){of_node[table->entries->nodes[index].parent].id,
                         of_node[index].first_child};
}

static void describe_entry(const entry_table *table, size_t id, buffer *bytes, entry_record *record)
{
    const node *named = node_with_id(table, id);
    const node *original = &table->entries->nodes[named->original];
    const uint32_t first_link = table->numbers.of_node[named->original].first_link;
    const name_view name = entry_name(table, id);
    memset(record, 0, sizeof *record);
    record->parent = table->numbers.of_node[named->parent].id;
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

static bool fill_entries(const void *context, size_t first, size_t count, page_builder *out)
{
    const entry_table *table = context;
    buffer *columns = page_start(out, entry_column_count(table->layout->version));
    entry_context previous =
        entry_context_start(first, table->layout->version, entry_origin(table, first));
    buffer bytes = {0};
    for (size_t id = first; id < first + count; id++) {
        entry_record record;
        describe_entry(table, id, &bytes, &record);
        if (bytes.failed) {
            break;
        }
        const node *original = &table->entries->nodes[node_with_id(table, id)->original];
        entry_write(&record, &bytes, tree_extents(table->entries, original), &previous, columns);
    }
    const bool failed = bytes.failed;
    buffer_free(&bytes);
    return !failed;
}

static size_t entry_weight(const void *context, size_t id)
{
    const entry_table *table = context;
    const node *named = node_with_id(table, id);
    const node *original = &table->entries->nodes[named->original];
    const uint64_t more = original->metadata.type == COFFER_TYPE_SYMLINK
                              ? original->size
                              : EXTENT_WEIGHT * (original->list != 0 ? 1 : original->extent_count);
    return ENTRY_WEIGHT + named->name_length + (size_t)more;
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
    return name_bytes +
           (is_new(seen, ~hash ^ node_with_id(table, id)->crc) ? NEW_CONTENT_BYTES : 0);
}

/*
 * Where names and contents repeat, as in many versions of one tree, one long leaf takes far fewer
 * bytes than several short ones. The levels with large pages do not go by bytes.
 */
static size_t new_leaf_size(const entry_table *table, size_t first)
{
    const size_t most = min_size(LONG_LEAF_RECORDS, table->numbers.count - first);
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
    return table->layout->cuts_by_bytes ? min_size(short_count, table->layout->entry_records)
                                        : table->layout->entry_records;
}

/*
 * Leaves end where they ended in the generation before, so that one whose entries are unchanged has
 * the same bytes and can be shared. One that has grown too large is split.
 */
static size_t leaf_size(const void *context, size_t first)
{
    const entry_table *table = context;
    const size_t earlier_size = node_with_id(table, first)->earlier_leaf_size;
    const size_t most = min_size(max_size(table->layout->entry_records, earlier_size) +
                                     table->layout->entry_records / 2,
                                 PAGE_RECORDS_MAX);
    const size_t least =
        earlier_size > 0 ? min_size(earlier_size, table->layout->entry_records / 8) : 1;
    for (size_t count = least; count <= most; count++) {
        if (first + count >= table->numbers.count) {
            return earlier_size > 0 || !table->layout->is_shareable ? count
                                                                    : new_leaf_size(table, first);
        }
        if (node_with_id(table, first + count)->earlier_leaf_size > 0) {
            return count;
        }
    }
    return new_leaf_size(table, first);
}

table_source entry_table_source(const entry_table *table)
{
    return (table_source){.context = table,
                          .record_count = table->numbers.count,
                          .fill = fill_entries,
                          .weight = entry_weight,
                          .name = entry_name,
                          .origin = entry_origin,
                          .leaf_size = leaf_size};
}
