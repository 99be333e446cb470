#include "index/build/renumbering.h"

#include <stdlib.h>

#include "base/error.h"
#include "index/table.h"

/* Some of the parent's ids, from `first` to before `end`. */
typedef struct {
    uint32_t first;
    uint32_t end;
} id_range;

static uint32_t count_below(const uint32_t *ids, size_t count, uint64_t limit)
{
    size_t low = 0;
    for (size_t high = count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (ids[middle] < limit) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return (uint32_t)low;
}

static uint32_t removed_before(const renumbering *ids, uint32_t old_id)
{
    return count_below(ids->delta->removed.items, ids->delta->removed.count, old_id);
}

uint32_t renumbering_translate(const renumbering *ids, uint32_t old_id)
{
    return old_id - removed_before(ids, old_id) +
           count_below(ids->inserted.items, ids->inserted.count, (uint64_t)old_id + 1);
}

static uint32_t child_count_of(const entry_record *record)
{
    return record->metadata.type == COFFER_TYPE_DIRECTORY ? record->directory.child_count : 0;
}

/* Where the children of the parent's entry at `position` are, or would be if it had any. */
static coffer_status find_children(const parent_pages *parent, uint32_t position,
                                   id_range *children)
{
    page_cache *index = &parent->parent->index;
    const page *leaf = NULL;
    if (position >= parent_record_count(parent, TABLE_ENTRIES)) {
        *children = (id_range){position, position};
        return COFFER_OK;
    }
    TRY(table_leaf(index, TABLE_ENTRIES, position, &leaf));
    const entry_record *records = leaf->records;
    const size_t at = (size_t)(position - leaf->first);
    size_t after = at + 1;
    while (after > 0 && child_count_of(&records[after - 1]) == 0) {
        after--;
    }
    children->end =
        after > 0 ? records[after - 1].directory.first_child + child_count_of(&records[after - 1])
                  : max32(leaf->origin.child, 1);
    children->first = children->end - child_count_of(&records[at]);
    page_release(index, leaf);
    return COFFER_OK;
}

/* Moves siblings->first past those whose names sort before this one. */
static coffer_status pass_earlier_names(const parent_pages *parent, name_view name,
                                        id_range *siblings)
{
    page_cache *index = &parent->parent->index;
    const page *leaf = NULL;
    if (siblings->first == siblings->end) {
        return COFFER_OK;
    }
    TRY(table_leaf_by_name(index, siblings->first, siblings->end, name, &leaf));
    const entry_record *records = leaf->records;
    uint32_t low = max32(siblings->first, (uint32_t)leaf->first);
    for (uint32_t high = min32(siblings->end, (uint32_t)(leaf->first + leaf->count)); low < high;) {
        const uint32_t middle = low + (high - low) / 2;
        if (name_compare(name_in(&leaf->bytes, records[middle - leaf->first].name), name) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    siblings->first = low;
    page_release(index, leaf);
    return COFFER_OK;
}

/* So far a node's id is its place in the list of nodes. The root replaces the root. */
static coffer_status find_positions(const tree *entries, const parent_pages *parent,
                                    const numbering *numbers, renumbering *ids)
{
    const node_delta *deltas = ids->delta->of_node.items;
    uint32_t directory = UINT32_MAX;
    id_range siblings = {0};
    for (size_t i = 1; i < numbers->count; i++) {
        const uint32_t index = numbers->node_of_id[i];
        const node *each = &entries->nodes[index];
        if (deltas[index].replaces != 0) {
            ids->positions[i] = deltas[index].replaces - 1;
            continue;
        }
        if (each->parent != directory) {
            directory = each->parent;
            TRY(find_children(parent, ids->positions[numbers->of_node[directory].id], &siblings));
            siblings.end = deltas[directory].replaces != 0 ? siblings.end : siblings.first;
        }
        TRY(pass_earlier_names(parent, tree_name(entries, each), &siblings));
        ids->positions[i] = siblings.first;
        if (!ARRAY_PUSH(ids->inserted, siblings.first)) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

static coffer_status assign_ids(const tree *entries, numbering *numbers, const renumbering *ids)
{
    uint32_t inserted = 0;
    uint32_t next_free = 0; /* of the parent's ids */
    for (size_t i = 0; i < numbers->count; i++) {
        const node_delta *delta = &ids->delta->of_node.items[numbers->node_of_id[i]];
        node_number *number = &numbers->of_node[numbers->node_of_id[i]];
        const uint32_t position = ids->positions[i];
        if (position < next_free) {
            return FAIL_DAMAGED("damaged index: its entries are not in the order that it states");
        }
        number->id = position - removed_before(ids, position) + inserted;
        number->child_count += delta->retained_children;
        number->subdirectory_count += delta->retained_subdirectories;
        inserted += delta->replaces == 0;
        next_free = position + (delta->replaces != 0);
    }
    for (node_number *number = numbers->of_node; number < numbers->of_node + entries->node_count;
         number++) {
        number->first_link = numbers->of_node[numbers->node_of_id[number->first_link]].id;
    }
    return COFFER_OK;
}

coffer_status renumbering_make(const tree *entries, const parent_pages *parent, numbering *numbers,
                               renumbering *ids)
{
    if (numbers->count + ids->delta->retained_count > COFFER_ENTRY_COUNT_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "more entries than the limit of %d",
                    COFFER_ENTRY_COUNT_MAX);
    }
    ids->positions = calloc(numbers->count, sizeof *ids->positions);
    TRY(ids->positions ? find_positions(entries, parent, numbers, ids) : FAIL_MEMORY());
    return assign_ids(entries, numbers, ids);
}

void renumbering_free(renumbering *ids)
{
    free(ids->positions);
    free(ids->inserted.items);
}
