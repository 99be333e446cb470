#include "index/build/extent_lists.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "index/extents.h"

/* A list with fewer extents costs less in its entry than a reference to the table would. */
#define LISTED_EXTENTS_MIN 2

_Static_assert(LISTED_EXTENTS_ABOVE <= INLINE_EXTENTS_MAX &&
                   EXTENT_PAGE_RECORDS <= PAGE_RECORDS_MAX,
               "the thresholds must keep to the format's limits");

/* A distinct list of extents. Its family is the lists of files with the same name and parent's
 * name. */
typedef struct {
    uint32_t file;   /* the first node that has it */
    uint32_t family; /* the index of the family's first list */
    bool listed;     /* whether it goes to the table */
} distinct_list;

typedef struct {
    tree *entries;
    ARRAY_OF(distinct_list) lists;
    hash_table by_extents; /* of indexes in `lists` plus one, as is the next */
    hash_table by_name;
    const node *wanted; /* the key of a search in either */
} survey;

static const node *file_of(const survey *found, uint32_t number)
{
    return &found->entries->nodes[found->lists.items[number - 1].file];
}

static bool has_same_extents(const void *key, uint32_t number)
{
    const survey *found = key;
    const node *other = file_of(found, number);
    return other->extent_count == found->wanted->extent_count &&
           extents_equal(tree_extents(found->entries, found->wanted),
                         tree_extents(found->entries, other), other->extent_count);
}

static uint32_t hash_extents(const tree *entries, const node *file)
{
    const coffer_extent *extents = tree_extents(entries, file);
    uint32_t hash = 0;
    for (uint64_t i = 0; i < file->extent_count; i++) {
        const uint64_t fields[] = {extents[i].length,
                                   extents[i].block << 32 ^ extents[i].block_offset};
        hash = hash_bytes(hash, fields, sizeof fields);
    }
    return hash;
}

/* A directory at the top is left out, as it is often named for the version. */
static name_view parent_name(const tree *entries, const node *file)
{
    const node *parent = &entries->nodes[file->parent];
    return parent->parent == COFFER_ROOT ? (name_view){"", 0} : tree_name(entries, parent);
}

static bool has_same_name(const void *key, uint32_t number)
{
    const survey *found = key;
    const tree *entries = found->entries;
    const node *other = file_of(found, number);
    return name_compare(tree_name(entries, other), tree_name(entries, found->wanted)) == 0 &&
           name_compare(parent_name(entries, other), parent_name(entries, found->wanted)) == 0;
}

static coffer_status join_family(survey *found, uint32_t number)
{
    const name_view name = tree_name(found->entries, found->wanted);
    const name_view parent = parent_name(found->entries, found->wanted);
    const uint32_t hash =
        hash_bytes(hash_bytes(0, parent.text, parent.length), name.text, name.length);
    const uint32_t first = hash_table_find(&found->by_name, hash, has_same_name, found);
    if (first == 0) {
        return hash_table_add(&found->by_name, hash, number);
    }
    found->lists.items[number - 1].family = first - 1;
    found->lists.items[number - 1].listed = true;
    found->lists.items[first - 1].listed = true;
    return COFFER_OK;
}

/* Gives the number of the file's distinct list, from 1. */
static coffer_status survey_file(survey *found, uint32_t index, uint32_t *number)
{
    found->wanted = &found->entries->nodes[index];
    const uint32_t hash = hash_extents(found->entries, found->wanted);
    *number = hash_table_find(&found->by_extents, hash, has_same_extents, found);
    if (*number != 0) {
        found->lists.items[*number - 1].listed = true;
        return COFFER_OK;
    }
    const distinct_list added = {
        index, (uint32_t)found->lists.count,
        CROSSES(LISTED_EXTENTS_ABOVE, found->wanted->extent_count > LISTED_EXTENTS_ABOVE)};
    if (!ARRAY_PUSH(found->lists, added)) {
        return FAIL_MEMORY();
    }
    *number = (uint32_t)found->lists.count;
    TRY(hash_table_add(&found->by_extents, hash, *number));
    return join_family(found, *number);
}

static int by_family(const void *left, const void *right)
{
    const distinct_list *a = left;
    const distinct_list *b = right;
    if (a->family != b->family) {
        return a->family < b->family ? -1 : 1;
    }
    return a->file < b->file ? -1 : 1;
}

static uint64_t earlier_count(const extent_lists *lists)
{
    return parent_record_count(lists->patches.parent, TABLE_EXTENTS);
}

static coffer_status append_list(const tree *entries, node *file, extent_lists *lists)
{
    const size_t count = (size_t)file->extent_count;
    list_ref list = node_list(file);
    TRY(list_patches_add(&lists->patches, tree_extents(entries, file), count, &list));
    if (list.kind == LIST_PATCH) {
        node_set_list(file, list, true);
        return COFFER_OK;
    }
    if (count > UINT32_MAX ||
        !ARRAY_RESERVE(lists->records, lists->capacity, lists->count + count)) {
        return FAIL_MEMORY();
    }
    memcpy(lists->records + lists->count, tree_extents(entries, file),
           count * sizeof *lists->records);
    node_set_list(file, (list_ref){earlier_count(lists) + lists->count, count, LIST_PLAIN}, true);
    lists->count += count;
    return COFFER_OK;
}

static bool needs_list(const node *file, uint64_t extents_min)
{
    return node_is_stored(file) && file->extent_count >= extents_min && !file->has_final_list;
}

/* A file that was moved, or has come back, may have the very extents of its model. */
static coffer_status adopt_models(tree *entries, const parent_pages *parent, extent_list *model)
{
    for (node *file = entries->nodes; file < entries->nodes + entries->node_count; file++) {
        if (!needs_list(file, LISTED_EXTENTS_MIN) || file->list_kind == LIST_NONE ||
            (file->list_kind == LIST_PLAIN && file->list_count != file->extent_count)) {
            continue;
        }
        const coffer_status status = list_load(&parent->parent->index, node_list(file), model);
        TRY(status == COFFER_ERROR_MEMORY ? status : COFFER_OK);
        file->has_final_list =
            status == COFFER_OK &&
            extent_list_equals(model, tree_extents(entries, file), file->extent_count);
    }
    return COFFER_OK;
}

/* `twins` gets for each file the first node with the same extents, and stays zero for others. */
static coffer_status gather_shared(survey *found, uint32_t *twins, extent_lists *lists)
{
    tree *entries = found->entries;
    /* In an update short lists stay in their entries, whose pages may be shared. */
    const uint64_t extents_min =
        lists->patches.parent->parent ? LISTED_EXTENTS_ABOVE + 1 : LISTED_EXTENTS_MIN;
    for (uint32_t index = 0; index < entries->node_count; index++) {
        uint32_t number = 0;
        if (needs_list(&entries->nodes[index], extents_min)) {
            TRY(survey_file(found, index, &number));
            twins[index] = found->lists.items[number - 1].file;
        }
    }
    ARRAY_SORT(found->lists, by_family);
    for (size_t i = 0; i < found->lists.count; i++) {
        if (found->lists.items[i].listed) {
            TRY(append_list(entries, &entries->nodes[found->lists.items[i].file], lists));
        }
    }
    for (size_t index = 0; index < entries->node_count; index++) {
        if (twins[index] != 0) {
            const node *twin = &entries->nodes[twins[index]];
            node_set_list(&entries->nodes[index], node_list(twin), twin->has_final_list);
        }
    }
    return COFFER_OK;
}

coffer_status extent_lists_gather(tree *entries, extent_lists *lists)
{
    if (!lists->layout->is_shareable) {
        for (node *file = entries->nodes; file < entries->nodes + entries->node_count; file++) {
            if (needs_list(file, INLINE_EXTENTS_MAX + 1)) {
                TRY(append_list(entries, file, lists));
            }
        }
        return COFFER_OK;
    }
    extent_list model = {0};
    const coffer_status adopted = adopt_models(entries, lists->patches.parent, &model);
    free(model.items);
    TRY(adopted);
    survey found = {.entries = entries};
    uint32_t *twins = calloc(entries->node_count, sizeof *twins);
    const coffer_status status = twins ? gather_shared(&found, twins, lists) : FAIL_MEMORY();
    free(twins);
    free(found.lists.items);
    hash_table_free(&found.by_extents);
    hash_table_free(&found.by_name);
    return status;
}

static bool fill_page(const void *context, size_t first, size_t count, page_builder *out)
{
    const extent_lists *lists = context;
    const coffer_extent *records = lists->records + (first - earlier_count(lists));
    if (!lists->layout->is_shareable) {
        extent_page_write_version_1(records, count, out);
    } else {
        extent_page_write(records, count, out);
    }
    return true;
}

table_source extent_lists_table(const extent_lists *lists)
{
    (void)CROSSES(EXTENT_PAGE_RECORDS, lists->count > EXTENT_PAGE_RECORDS);
    return (table_source){.context = lists,
                          .record_count = (size_t)earlier_count(lists) + lists->count,
                          .page_records = lists->layout->extent_records,
                          .fill = fill_page};
}

void extent_lists_free(extent_lists *lists)
{
    free(lists->records);
    free(lists->patches.records.items);
}
