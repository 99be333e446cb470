#include "index/build/table_writer.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "container/pages/branch.h"

#define BRANCH_RECORD_WEIGHT 48

/* A page of the new table, as its branch will describe it. */
typedef struct {
    task work;
    const index_builder *index;
    const table_source *source;
    branch_record record;
    const parent_page *old; /* the parent's page that began here, or NULL */
    bool is_encoded;
    buffer stored; /* empty if the archive has the page already */
    coffer_status status;
} new_page;

/* The pages of one height, which the next height describes. */
typedef struct {
    ARRAY_OF(new_page) pages;
    buffer names;
} page_level;

static coffer_status seal(new_page *made, page_builder *builder, region *scratch)
{
    const page_place *old = made->old ? &made->old->record.place : NULL;
    page_place *place = &made->record.place;
    if (old && old->height == place->height &&
        parent_page_equals(made->index->parent, made->old, builder)) {
        place->offset = old->offset;
        place->size = old->size;
        page_discard(builder);
        return COFFER_OK;
    }
    return page_seal(builder, made->index->layout->level, scratch, &made->stored);
}

static coffer_status place_page(new_page *made)
{
    const buffer *stored = made->is_encoded ? &made->stored : &made->old->stored;
    if (made->status == COFFER_OK && stored->size > 0) {
        made->status = appender_add_page(made->index->out, stored, &made->record.place);
    }
    buffer_free(&made->stored);
    return made->status == COFFER_ERROR_MEMORY ? FAIL_MEMORY() : made->status;
}

static bool is_heavy(const table_source *source, size_t weight)
{
    return source->name ? CROSSES(ENTRY_PAGE_WEIGHT, weight >= ENTRY_PAGE_WEIGHT)
                        : CROSSES(PAGE_WEIGHT, weight >= PAGE_WEIGHT);
}

/* A leaf of entries that has as many records as before keeps its bounds, so that it can be shared.
 */
static size_t leaf_records(const table_source *source, size_t first, size_t left,
                           const parent_page *old)
{
    size_t most = min_size(source->page_records, left);
    if (source->leaf_size) {
        most = old && old->record.place.record_count == left
                   ? left
                   : source->leaf_size(source->context, first, left);
    }
    size_t count = 0;
    for (size_t weight = 0; count < most && !is_heavy(source, weight); count++) {
        weight += source->weight ? source->weight(source->context, first + count) : 0;
    }
    return count;
}

static void encode_leaf(task *work, region *scratch)
{
    new_page *leaf = (new_page *)work;
    const table_source *source = leaf->source;
    const size_t first = (size_t)leaf->record.first;
    const size_t count = (size_t)leaf->record.place.record_count;
    page_builder builder = {0};
    const bool filled = source->fill(source->context, first, count, &builder);
    leaf->record.traits = source->traits ? source->traits(source->context, first, count) : 0;
    leaf->status = seal(leaf, &builder, scratch);
    leaf->status = filled ? leaf->status : COFFER_ERROR_MEMORY;
    pool_complete(leaf->index->workers, work);
}

/* Fills in a leaf's record but for its place, and gives its name. */
static name_view describe_leaf(new_page *leaf, size_t first, size_t left,
                               const carried_page *carried)
{
    const table_source *source = leaf->source;
    leaf->old = carried ? carried->old : NULL;
    leaf->is_encoded = !carried || carried->is_rebuilt;
    if (carried && !carried->is_rebuilt) {
        leaf->record = carried->old->record;
        leaf->record.origin = carried->origin;
        return name_in(&leaf->index->parent->names, carried->old->record.first_name);
    }
    leaf->record.first = first;
    leaf->record.place.record_count = leaf_records(source, first, left, leaf->old);
    leaf->record.origin =
        source->origin ? source->origin(source->context, first) : (page_origin){0};
    return source->name ? source->name(source->context, first) : (name_view){"", 0};
}

static coffer_status plan_leaves(const index_builder *index, const table_source *source,
                                 page_level *level)
{
    const carried_pages *carried = &source->carried;
    size_t passed = 0;
    for (size_t first = 0; first < source->record_count;) {
        const carried_page *here = passed < carried->count && carried->items[passed].first == first
                                       ? &carried->items[passed++]
                                       : NULL;
        const size_t end =
            passed < carried->count ? (size_t)carried->items[passed].first : source->record_count;
        new_page leaf = {.work.run = encode_leaf, .index = index, .source = source};
        INVARIANT(first < end);
        const name_view name = describe_leaf(&leaf, first, end - first, here);
        leaf.record.first_name = (kept_name){(uint32_t)level->names.size, (uint32_t)name.length};
        buffer_put(&level->names, name.text, name.length);
        if (level->names.failed || !ARRAY_PUSH(level->pages, leaf)) {
            return FAIL_MEMORY();
        }
        first += (size_t)leaf.record.place.record_count;
        INVARIANT(first <= end);
    }
    return COFFER_OK;
}

static coffer_status write_leaves(const index_builder *index, const page_level *level)
{
    new_page *leaves = level->pages.items;
    failure first = {0};
    for (size_t i = 0; i < level->pages.count; i++) {
        if (leaves[i].is_encoded) {
            pool_submit(index->workers, &leaves[i].work);
        }
    }
    for (size_t i = 0; i < level->pages.count; i++) {
        if (leaves[i].is_encoded) {
            pool_wait(index->workers, &leaves[i].work);
        }
        failure_keep(&first, place_page(&leaves[i]));
    }
    return failure_raise(&first);
}

static const parent_page *old_branch_above(const new_page *child)
{
    const uint32_t above = child->old ? child->old->above : 0;
    return above > 0 ? &child->index->parent->branches.items[above - 1] : NULL;
}

/*
 * A branch ends where one of the parent ended, so that it keeps its bytes if its children do. One
 * that has shrunk takes in the next, and one that has grown by half is split.
 */
static size_t branch_size(const new_page *children, size_t left, uint32_t height)
{
    const size_t usual = children->index->layout->branch_records;
    const size_t most = old_branch_above(children) ? usual + usual / 2 : usual;
    size_t weight = 0;
    size_t count = 0;
    for (; count < left && weight < PAGE_WEIGHT && children[count].record.place.height == height;
         count++) {
        if (count >= max_size(usual / 4, 2) && old_branch_above(&children[count])) {
            break;
        }
        if (count == most) {
            return usual;
        }
        weight += BRANCH_RECORD_WEIGHT + children[count].record.first_name.length;
    }
    return count;
}

static coffer_status write_branch(const new_page *children, size_t count, const buffer *names,
                                  region *scratch, new_page *made)
{
    branch_record *records = calloc(count, sizeof *records);
    if (!records) {
        return FAIL_MEMORY();
    }
    new_page branch = {.index = children->index,
                       .record = {.place.height = children->record.place.height + 1,
                                  .first_name = children->record.first_name,
                                  .origin = children->record.origin},
                       .old = old_branch_above(children),
                       .is_encoded = true};
    for (size_t i = 0; i < count; i++) {
        records[i] = children[i].record;
        branch.record.place.record_count += records[i].place.record_count;
    }
    page_builder builder = {0};
    branch_page_write(records, count, names, branch.index->layout->version, &builder);
    free(records);
    branch.status = seal(&branch, &builder, scratch);
    *made = branch;
    return place_page(made);
}

/*
 * Replaces the level's pages of this height with the branches that describe them. A lost page that
 * is carried may be higher, and then waits for its turn.
 */
static coffer_status write_branches(page_level *level, uint32_t height, region *scratch)
{
    new_page *pages = level->pages.items;
    size_t branches = 0;
    for (size_t first = 0; first < level->pages.count;) {
        const size_t count = branch_size(pages + first, level->pages.count - first, height);
        if (count == 0) {
            pages[branches++] = pages[first++];
        } else {
            TRY(write_branch(pages + first, count, &level->names, scratch, &pages[branches++]));
            first += count;
        }
    }
    (void)CROSSES(BRANCH_RECORDS, branches > 1);
    level->pages.count = branches;
    return COFFER_OK;
}

coffer_status table_write(const index_builder *index, const table_source *source, page_place *root)
{
    page_level level = {0};
    region scratch = {0};
    coffer_status status =
        buffer_room(&level.names, 1) ? plan_leaves(index, source, &level) : FAIL_MEMORY();
    status = status == COFFER_OK ? write_leaves(index, &level) : status;
    for (uint32_t height = 0; status == COFFER_OK && level.pages.count > 1; height++) {
        status = write_branches(&level, height, &scratch);
    }
    *root = level.pages.count > 0 ? level.pages.items[0].record.place : (page_place){0};
    region_free(&scratch);
    buffer_free(&level.names);
    free(level.pages.items);
    return status;
}

/* Where the records are in memory, a short last leaf takes the new ones too. */
static bool is_rebuilt(const parent_pages *parent, table_kind table, const parent_page *leaf)
{
    const uint64_t count = leaf->record.place.record_count;
    if (table == TABLE_STAT_CACHE || table == TABLE_OWNER_NAMES) {
        return true;
    }
    if ((table != TABLE_BLOCKS && table != TABLE_ATTRIBUTES) || leaf->health == PAGE_LOST) {
        return false;
    }
    return !parent->shares || leaf->health == PAGE_MENDED ||
           (leaf->record.first + count == parent_record_count(parent, table) &&
            CROSSES(LAST_LEAF_RECORDS, count < LAST_LEAF_RECORDS));
}

coffer_status table_carry(const index_builder *index, table_kind table, uint64_t count,
                          table_source *source)
{
    const parent_pages *parent = index->parent;
    const parent_page_list *leaves = &parent->leaves[table];
    bool follows_rebuilt = false;
    for (size_t i = 0; i < leaves->count && leaves->items[i].record.first < count; i++) {
        const parent_page *leaf = &leaves->items[i];
        const carried_page carried = {
            leaf->record.first, leaf, {0}, is_rebuilt(parent, table, leaf)};
        /* An index that is written whole gets full leaves again. */
        const bool is_joined = !parent->shares && follows_rebuilt && carried.is_rebuilt;
        if (!is_joined && !ARRAY_PUSH(source->carried, carried)) {
            return FAIL_MEMORY();
        }
        follows_rebuilt = carried.is_rebuilt;
    }
    return COFFER_OK;
}
