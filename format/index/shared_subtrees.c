#include "index/shared_subtrees.h"

#include "base/hash_table.h"
#include "container/pages/branch.h"
#include "index/archive.h"
#include "index/entries.h"

typedef ARRAY_OF(page_address) page_list;

typedef struct {
    page_cache *index;
    page_list unmatched; /* in the end, the leaves that the other generation lacks */
} side;

typedef struct {
    shared_subtrees *found;
    side old;
    side new;
    pair_map climbed; /* the ranges whose ancestors are touched */
} search;

static coffer_status add_range(id_ranges *ranges, id_range range)
{
    return ARRAY_PUSH(*ranges, range) ? COFFER_OK : FAIL_MEMORY();
}

static int compare_firsts(const void *left, const void *right)
{
    const id_range *a = left;
    const id_range *b = right;
    return (a->first > b->first) - (a->first < b->first);
}

static void sort_and_join(id_ranges *ranges)
{
    size_t count = 0;
    ARRAY_SORT(*ranges, compare_firsts);
    for (size_t i = 0; i < ranges->count; i++) {
        const id_range *next = &ranges->items[i];
        id_range *last = &ranges->items[count - (count > 0)];
        if (count > 0 && next->first <= last->end && next->shift == last->shift &&
            next->parent_shift == last->parent_shift) {
            last->end = max64(last->end, next->end);
        } else {
            ranges->items[count++] = *next;
        }
    }
    ranges->count = count;
}

/* The index of the first range that ends after the id. */
static size_t find_range(const id_ranges *ranges, coffer_id id)
{
    size_t low = 0;
    for (size_t high = ranges->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (ranges->items[middle].end > id) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return low;
}

static bool contains(const id_ranges *ranges, coffer_id id)
{
    const size_t at = find_range(ranges, id);
    return at < ranges->count && ranges->items[at].first <= id;
}

/* Whether those of the ids that are shared all have this shift. */
static bool all_have_shift(const id_ranges *shared, coffer_id first, coffer_id end, uint64_t shift)
{
    for (size_t at = find_range(shared, first); at < shared->count && shared->items[at].first < end;
         at++) {
        if (shared->items[at].shift != shift) {
            return false;
        }
    }
    return true;
}

/* ---- The pages ---- */

static pair_key key_of(const page_place *place)
{
    return (pair_key){place->offset, place->record_count << 8 | place->height};
}

/* A page that is matched gets the count 0. A generation may use one page twice, so each pairs once.
 */
static coffer_status match_pages(search *run, pair_map *old_places)
{
    page_address *old = run->old.unmatched.items;
    for (size_t i = run->old.unmatched.count; i-- > 0;) {
        TRY(pair_map_put(old_places, key_of(&old[i].place), i));
    }
    for (size_t i = 0; i < run->new.unmatched.count; i++) {
        page_address *new = &run->new.unmatched.items[i];
        uint64_t at = 0;
        if (pair_map_get(old_places, key_of(&new->place), &at) && old[at].place.record_count > 0 &&
            old[at].place.size == new->place.size) {
            TRY(add_range(&run->found->shared,
                          (id_range){new->first, new->first + new->place.record_count,
                                     old[at].first - new->first,
                                     (uint64_t)old[at].origin.parent - new->origin.parent}));
            TRY(add_range(&run->found->shared_in_older,
                          (id_range){old[at].first, old[at].first + new->place.record_count,
                                     new->first - old[at].first, 0}));
            old[at].place.record_count = new->place.record_count = 0;
        }
    }
    return COFFER_OK;
}

static page_address address_of(const branch_record *child)
{
    return (page_address){TABLE_ENTRIES, child->place, child->first, child->origin};
}

static coffer_status add_children(page_cache *index, const page_address *address, page_list *pages)
{
    const page *branch = NULL;
    TRY(page_acquire(index, address, &branch));
    const branch_record *children = branch->records;
    bool has_memory = true;
    for (const branch_record *child = children; child < children + branch->count; child++) {
        has_memory = has_memory && ARRAY_PUSH(*pages, address_of(child));
    }
    page_release(index, branch);
    return has_memory ? COFFER_OK : FAIL_MEMORY();
}

/* Takes the matched pages out, and puts their children in the place of the branches of a height. */
static coffer_status descend(side *tree, uint32_t height)
{
    page_list above = tree->unmatched;
    coffer_status status = COFFER_OK;
    tree->unmatched = (page_list){0};
    for (size_t i = 0; i < above.count && status == COFFER_OK; i++) {
        const page_address *each = &above.items[i];
        if (each->place.record_count > 0 && each->place.height == height && height > 0) {
            status = add_children(tree->index, each, &tree->unmatched);
        } else if (each->place.record_count > 0 && !ARRAY_PUSH(tree->unmatched, *each)) {
            status = FAIL_MEMORY();
        }
    }
    free(above.items);
    return status;
}

static coffer_status find_shared_pages(search *run)
{
    const page_address old = {.place = run->old.index->end->roots[TABLE_ENTRIES]};
    const page_address new = {.place = run->new.index->end->roots[TABLE_ENTRIES]};
    if (!ARRAY_PUSH(run->old.unmatched, old) || !ARRAY_PUSH(run->new.unmatched, new)) {
        return FAIL_MEMORY();
    }
    for (uint32_t height = max32(old.place.height, new.place.height) + 1; height-- > 0;) {
        pair_map old_places = {0};
        const coffer_status status = match_pages(run, &old_places);
        pair_map_free(&old_places);
        TRY(status);
        TRY(descend(&run->old, height));
        TRY(descend(&run->new, height));
    }
    sort_and_join(&run->found->shared);
    sort_and_join(&run->found->shared_in_older);
    return COFFER_OK;
}

/* ---- The directories above what differs ---- */

static coffer_status not_breadth_first(void)
{
    return FAIL(COFFER_ERROR_ARGUMENT, "the entries are not numbered breadth first");
}

static coffer_status parent_of(page_cache *index, coffer_id id, coffer_id *parent)
{
    const page *leaf = NULL;
    TRY(table_leaf(index, TABLE_ENTRIES, id, &leaf));
    *parent = ((const entry_record *)leaf->records)[id - leaf->first].parent;
    page_release(index, leaf);
    return COFFER_OK;
}

static coffer_status parents_of(page_cache *index, id_range children, id_range *parents)
{
    *parents = (id_range){0};
    TRY(parent_of(index, children.first, &parents->first));
    TRY(parent_of(index, children.end - 1, &parents->end));
    return parents->first < ++parents->end ? COFFER_OK : not_breadth_first();
}

static coffer_status touch_ancestors(search *run, id_range range)
{
    while (range.end > COFFER_ROOT + 1) {
        TRY(parents_of(run->new.index, range, &range));
        const pair_key key = {range.first, range.end};
        if (pair_map_get(&run->climbed, key, &(uint64_t){0})) {
            break;
        }
        TRY(pair_map_put(&run->climbed, key, 0));
        TRY(add_range(&run->found->touched, range));
    }
    return COFFER_OK;
}

static coffer_status touch_with_ancestors(search *run, coffer_id id)
{
    const id_range entry = {.first = id, .end = id + 1};
    TRY(add_range(&run->found->touched, entry));
    return touch_ancestors(run, entry);
}

/* With `touches_links`, each name of a hard link is touched. */
static coffer_status scan(search *run, page_cache *index, id_range range, bool touches_links)
{
    coffer_id parent = COFFER_ROOT;
    coffer_status status = COFFER_OK;
    for (coffer_id id = range.first; id < range.end && status == COFFER_OK;) {
        const page *leaf = NULL;
        TRY(table_leaf(index, TABLE_ENTRIES, id, &leaf));
        for (; id < min64(range.end, leaf->first + leaf->count) && status == COFFER_OK; id++) {
            const entry_record *record = (const entry_record *)leaf->records + (id - leaf->first);
            if (record->parent < parent) {
                status = not_breadth_first();
            } else if (touches_links && entry_is_linked(record)) {
                status = touch_with_ancestors(run, id);
            }
            parent = record->parent;
        }
        page_release(index, leaf);
    }
    return status;
}

static id_range range_of(const page_address *address)
{
    return (id_range){.first = address->first, .end = address->first + address->place.record_count};
}

/* Shared entries count as changed if they have moved to other parents, as when contents rotate. */
static coffer_status touch_if_moved(search *run, id_range shared)
{
    id_range parents;
    TRY(parents_of(run->new.index, shared, &parents));
    if (all_have_shift(&run->found->shared, parents.first, parents.end, shared.parent_shift)) {
        return COFFER_OK;
    }
    return touch_ancestors(run, shared);
}

/* Only leaves that may have hard links are parsed. The recursion is as deep as the table is high.
 */
static coffer_status touch_links_below(search *run, const page_address *address)
{
    page_cache *index = run->new.index;
    if (address->place.height == 0) {
        return scan(run, index, range_of(address), true);
    }
    const page *branch = NULL;
    TRY(page_acquire(index, address, &branch));
    const branch_record *children = branch->records;
    coffer_status status = COFFER_OK;
    for (size_t i = 0; i < branch->count && status == COFFER_OK; i++) {
        const page_address below = address_of(&children[i]);
        const uint8_t traits = children[i].traits & (LEAF_DESCRIBED | LEAF_HAS_LINKS);
        if (below.place.height > 0 || traits != LEAF_DESCRIBED) {
            status = touch_links_below(run, &below);
        }
    }
    page_release(index, branch);
    return status;
}

static coffer_status find_touched(search *run)
{
    const id_ranges *shared = &run->found->shared;
    for (size_t i = 0; i < run->old.unmatched.count; i++) {
        TRY(scan(run, run->old.index, range_of(&run->old.unmatched.items[i]), false));
    }
    for (size_t i = 0; i < run->new.unmatched.count; i++) {
        TRY(scan(run, run->new.index, range_of(&run->new.unmatched.items[i]), true));
        TRY(touch_ancestors(run, range_of(&run->new.unmatched.items[i])));
    }
    for (size_t i = 0; i < shared->count; i++) {
        TRY(touch_if_moved(run, shared->items[i]));
    }
    /* A hard link changes with its other names, and nothing leads from those to it. */
    TRY(touch_links_below(run,
                          &(page_address){.place = run->new.index->end->roots[TABLE_ENTRIES]}));
    sort_and_join(&run->found->touched);
    return COFFER_OK;
}

coffer_status shared_subtrees_find(shared_subtrees *found, coffer_archive *older,
                                   coffer_archive *newer)
{
    *found = (shared_subtrees){0};
    if (!archive_shares_blocks(older, newer) || newer->ends.end.needs.version == 1) {
        return COFFER_OK;
    }
    search run = {.found = found, .old.index = &older->index, .new.index = &newer->index};
    coffer_status status = find_shared_pages(&run);
    if (status == COFFER_OK && found->shared.count > 0) {
        status = find_touched(&run);
    }
    free(run.old.unmatched.items);
    free(run.new.unmatched.items);
    pair_map_free(&run.climbed);
    if (status != COFFER_OK) {
        shared_subtrees_free(found);
    }
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

bool shared_subtrees_has(const shared_subtrees *found, const coffer_entry *old,
                         const coffer_entry *new)
{
    return new->child_count > 0 &&
           new->child_count == old->child_count &&contains(&found->shared, new->first_child) &&
           !contains(&found->touched, new->id) &&
           all_have_shift(&found->shared, new->first_child, new->first_child + new->child_count,
                          old->first_child - new->first_child);
}

/* Gives UINT64_MAX if the entry is not shared. */
static coffer_id twin_of(const id_ranges *shared, coffer_id id)
{
    const size_t at = find_range(shared, id);
    return at < shared->count && shared->items[at].first <= id ? id + shared->items[at].shift
                                                               : UINT64_MAX;
}

static bool are_twins(const shared_subtrees *found, const directory_pair *parents, coffer_id old,
                      coffer_id new)
{
    return old - parents->old_first < parents->old_count &&
           new - parents->new_first < parents->new_count && !contains(&found->touched, new);
}

bool shared_subtrees_has_new(const shared_subtrees *found, const directory_pair *parents,
                             coffer_id id)
{
    return are_twins(found, parents, twin_of(&found->shared, id), id);
}

bool shared_subtrees_has_old(const shared_subtrees *found, const directory_pair *parents,
                             coffer_id id)
{
    return are_twins(found, parents, id, twin_of(&found->shared_in_older, id));
}

void shared_subtrees_free(shared_subtrees *found)
{
    free(found->shared_in_older.items);
    free(found->shared.items);
    free(found->touched.items);
    *found = (shared_subtrees){0};
}
