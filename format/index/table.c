#include "index/table.h"

#include "base/error.h"
#include "container/pages/branch.h"
#include "container/pages/entry.h"

/* A record by its number; or, where `end` is larger, by its name among those before `end`. */
typedef struct {
    uint64_t first;
    uint64_t end;
    name_view name;
} goal;

static bool starts_after(const page *branch, const branch_record *child, const goal *wanted)
{
    return child->first > wanted->first &&
           (child->first >= wanted->end ||
            name_compare(name_in(&branch->bytes, child->first_name), wanted->name) > 0);
}

static const branch_record *choose_child(const page *branch, const goal *wanted)
{
    const branch_record *children = branch->records;
    size_t low = 0;
    for (size_t high = branch->count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        *(starts_after(branch, &children[middle], wanted) ? &high : &low) = middle;
    }
    return &children[low];
}

static name_view first_name(const page *below, uint32_t height)
{
    const branch_record *children = below->records;
    const entry_record *entries = below->records;
    return name_in(&below->bytes, height > 0 ? children->first_name : entries->name);
}

/* Trades the branch for its child. A wrong first name would hide entries from a lookup. */
static coffer_status step_down(page_cache *index, const goal *wanted, page_address *address,
                               const page **current)
{
    const page *branch = *current;
    const branch_record *child = choose_child(branch, wanted);
    address->place = child->place;
    address->first = child->first;
    address->origin = child->origin;
    coffer_status status = page_acquire(index, address, current);
    if (status == COFFER_OK && address->table == TABLE_ENTRIES &&
        name_compare(name_in(&branch->bytes, child->first_name),
                     first_name(*current, child->place.height)) != 0) {
        page_release(index, *current);
        status = FAIL_DAMAGED("damaged index: a page does not begin with the name stated for it");
    }
    page_release(index, branch);
    return status;
}

/* `address` has the table, and ends at the leaf or at the page that failed. */
static coffer_status descend(page_cache *index, const goal *wanted, page_address *address,
                             const page **leaf)
{
    address->place = index->end->roots[address->table];
    if (wanted->first >= address->place.record_count) {
        return FAIL(COFFER_ERROR_NOT_FOUND, "the archive has nothing of that number");
    }
    TRY(page_acquire(index, address, leaf));
    while (address->place.height > 0) {
        TRY(step_down(index, wanted, address, leaf));
    }
    return COFFER_OK;
}

static goal by_number(uint64_t record)
{
    return (goal){.first = record, .name = {"", 0}};
}

/* A leaf's count fits these bits, and a record's number the rest. */
#define COUNT_BITS 13

static const page *find_recent(page_cache *index, table_kind table, uint64_t first, uint64_t end)
{
    for (size_t i = 0; i < RECENT_LEAVES; i++) {
        const uint64_t leaf =
            atomic_load_explicit(&index->recent_leaves[table][i], memory_order_relaxed);
        const uint64_t start = leaf >> COUNT_BITS;
        if (start <= first && first < end && end - start <= leaf % (1U << COUNT_BITS)) {
            return page_pin_leaf(index, table, start);
        }
    }
    return NULL;
}

static coffer_status find_leaf(page_cache *index, table_kind table, const goal *wanted,
                               const page **leaf)
{
    *leaf = find_recent(index, table, wanted->first, max64(wanted->end, wanted->first + 1));
    if (*leaf) {
        return COFFER_OK;
    }
    TRY(descend(index, wanted, &(page_address){.table = table}, leaf));
    const uint32_t slot =
        atomic_fetch_add_explicit(&index->next_recent, 1, memory_order_relaxed) % RECENT_LEAVES;
    atomic_store_explicit(&index->recent_leaves[table][slot],
                          (*leaf)->first << COUNT_BITS | (*leaf)->count, memory_order_relaxed);
    return COFFER_OK;
}

coffer_status table_leaf(page_cache *index, table_kind table, uint64_t record, const page **leaf)
{
    const goal wanted = by_number(record);
    return find_leaf(index, table, &wanted, leaf);
}

coffer_status table_leaf_by_name(page_cache *index, uint64_t first, uint64_t end, name_view name,
                                 const page **leaf)
{
    return find_leaf(index, TABLE_ENTRIES, &(goal){first, end, name}, leaf);
}

uint64_t table_skip_damage(page_cache *index, table_kind table, uint64_t record)
{
    const goal wanted = by_number(record);
    page_address address = {.table = table};
    const page *leaf = NULL;
    const coffer_status status = descend(index, &wanted, &address, &leaf);
    if (status == COFFER_OK) {
        page_release(index, leaf);
    }
    return status == COFFER_ERROR_DAMAGED ? address.first + address.place.record_count : record + 1;
}

coffer_status table_block(page_cache *index, uint64_t number, block_record *block)
{
    const page *leaf = NULL;
    TRY(table_leaf(index, TABLE_BLOCKS, number, &leaf));
    const block_record *blocks = leaf->records;
    *block = blocks[number - leaf->first];
    page_release(index, leaf);
    return COFFER_OK;
}

/* The recursion is as deep as the table is high. */
static coffer_status visit_below(page_cache *index, const page_address *address,
                                 page_visit_fn visit, void *context)
{
    bool descends = false;
    TRY(visit(context, address, &descends));
    if (!descends || address->place.height == 0) {
        return COFFER_OK;
    }
    const page *branch = NULL;
    TRY(page_acquire(index, address, &branch));
    const branch_record *children = branch->records;
    coffer_status status = COFFER_OK;
    for (const branch_record *child = children;
         child < children + branch->count && status == COFFER_OK; child++) {
        const page_address below = {address->table, child->place, child->first, child->origin};
        status = visit_below(index, &below, visit, context);
    }
    page_release(index, branch);
    return status;
}

coffer_status table_visit_pages(page_cache *index, table_kind table, page_visit_fn visit,
                                void *context)
{
    const page_address root = {.table = table, .place = index->end->roots[table]};
    return root.place.record_count > 0 ? visit_below(index, &root, visit, context) : COFFER_OK;
}
