#include "index/index_check.h"

#include <stdlib.h>

#include "index/archive.h"
#include "index/extents.h"

/* The leaves are dealt out to so many tasks. */
#define TASK_COUNT 8

/* What a task remembers, so that it need not ask the page cache for every extent. */
#define KNOWN_SLOTS 1024

typedef struct {
    coffer_archive *archive;
    bool has_blocks;
    pool *workers;
    ARRAY_OF(page_address) leaves; /* those that are to be checked */
    bool follows_added;            /* the latest leaf that was met is new */
} index_check;

typedef struct {
    task work;
    const index_check *check;
    size_t number;
    failure failed;
    struct {
        uint64_t number; /* plus one */
        uint32_t size;
    } blocks[KNOWN_SLOTS];
    pair_key lists[KNOWN_SLOTS]; /* each a first record and the file's size */
} leaf_checker;

static coffer_status list_added(void *context, const page_address *address, bool *descends)
{
    index_check *check = context;
    page_cache *index = &check->archive->index;
    const bool is_added =
        trailer_page_base(index->end) + address->place.offset >= index->end->index_offset;
    const bool is_leaf = address->place.height == 0;
    if (page_is_known_lost(index, &address->place) ||
        (!is_added && address->table == TABLE_SKETCHES)) {
        return COFFER_OK;
    }
    uint8_t *stored = NULL;
    const coffer_status status = page_read_unmended(index, &address->place, &stored);
    free(stored);
    TRY(status);
    *descends = is_added;
    /* A wrong origin would also show in the shared leaves that follow, up to the last. */
    const bool is_last = address->first + address->place.record_count ==
                         index->end->roots[address->table].record_count;
    const bool is_probed = address->table == TABLE_ENTRIES && (check->follows_added || is_last);
    check->follows_added = is_leaf ? is_added : check->follows_added;
    *descends |= is_probed;
    return *descends && is_leaf && !ARRAY_PUSH(check->leaves, *address) ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status check_extent(leaf_checker *checker, const coffer_extent *extent)
{
    if (extent->block == COFFER_HOLE) {
        return COFFER_OK;
    }
    const size_t slot = extent->block % KNOWN_SLOTS;
    if (checker->blocks[slot].number != extent->block + 1) {
        block_record block;
        TRY(table_block(&checker->check->archive->index, extent->block, &block));
        checker->blocks[slot].number = extent->block + 1;
        checker->blocks[slot].size = block.original_size;
    }
    return extent->block_offset + extent->length <= checker->blocks[slot].size
               ? COFFER_OK
               : FAIL_DAMAGED("damaged index: an extent passes the end of its block");
}

static coffer_status check_list(leaf_checker *checker, coffer_id id, const entry_record *record)
{
    const pair_key list = {2 * record->file.first_extent + record->file.patched, record->file.size};
    pair_key *known = &checker->lists[list.high / 2 % KNOWN_SLOTS];
    if (known->high == list.high && known->low == list.low) {
        return COFFER_OK;
    }
    *known = list;
    extent_reader reader;
    TRY(extents_open(&checker->check->archive->index, id, 0, &reader));
    while (extents_remain(&reader)) {
        coffer_extent extent;
        TRY(extents_next(&reader, &extent));
        TRY(check_extent(checker, &extent));
    }
    return COFFER_OK;
}

static coffer_status check_file(leaf_checker *checker, const page *leaf, coffer_id id,
                                const entry_record *record)
{
    if (!entry_has_inline_extents(record)) {
        return check_list(checker, id, record);
    }
    const coffer_extent *extents = (const void *)leaf->extents.data;
    for (uint64_t i = 0; i < record->file.extent_count; i++) {
        TRY(check_extent(checker, &extents[record->file.first_extent + i]));
    }
    return COFFER_OK;
}

static coffer_status check_parent(page_cache *index, coffer_id id, coffer_id parent)
{
    pinned_entry pinned;
    TRY(entry_pin_original(index, parent, &pinned));
    const entry_record *record = pinned.record;
    const bool is_child = record->metadata.type == COFFER_TYPE_DIRECTORY &&
                          id - record->directory.first_child < record->directory.child_count;
    page_release(index, pinned.leaf);
    return is_child ? COFFER_OK : FAIL_DAMAGED("damaged index: an entry is in no directory");
}

/* Parents only rise, so the first and the last of a run of siblings speak for those between. */
static coffer_status check_family(page_cache *index, const page *leaf, size_t at)
{
    const entry_record *record = (const entry_record *)leaf->records + at;
    const coffer_id id = leaf->first + at;
    if (id != COFFER_ROOT &&
        (at == 0 || at + 1 == leaf->count || record[-1].parent != record->parent ||
         record[1].parent != record->parent)) {
        TRY(check_parent(index, id, record->parent));
    }
    if (record->metadata.type != COFFER_TYPE_DIRECTORY || record->directory.child_count == 0) {
        return COFFER_OK;
    }
    const coffer_id first = record->directory.first_child;
    coffer_entry child;
    TRY(entry_get_child(index, id, first, first, &child));
    return entry_get_child(index, id, first, first + record->directory.child_count - 1, &child);
}

static coffer_status check_entry(leaf_checker *checker, const page *leaf, size_t at)
{
    coffer_archive *archive = checker->check->archive;
    const entry_record *record = (const entry_record *)leaf->records + at;
    const coffer_id id = leaf->first + at;
    TRY(check_family(&archive->index, leaf, at));
    if (record->metadata.type == ENTRY_HARD_LINK) {
        return coffer_stat(archive, id, &(coffer_entry){0});
    }
    if (record->metadata.attribute_set != 0) {
        const page *sets = NULL;
        TRY(table_leaf(&archive->index, TABLE_ATTRIBUTES, record->metadata.attribute_set - 1,
                       &sets));
        page_release(&archive->index, sets);
    }
    return record->metadata.type == COFFER_TYPE_FILE ? check_file(checker, leaf, id, record)
                                                     : COFFER_OK;
}

static coffer_status check_block(const index_check *check, const block_record *block)
{
    uint8_t header[BLOCK_HEADER_SIZE];
    if (!check->has_blocks || block->offset < check->archive->ends.end.start) {
        return COFFER_OK;
    }
    TRY(source_read(&check->archive->input, header, sizeof header, block->offset));
    return block_has_header(block, header)
               ? COFFER_OK
               : FAIL_DAMAGED("damaged index: a block is not where its record says");
}

static coffer_status check_leaf(leaf_checker *checker, const page_address *address)
{
    page_cache *index = &checker->check->archive->index;
    const page *leaf = NULL;
    TRY(table_leaf(index, address->table, address->first, &leaf));
    coffer_status status = COFFER_OK;
    for (size_t at = 0; at < leaf->count && status == COFFER_OK; at++) {
        if (address->table == TABLE_ENTRIES) {
            status = check_entry(checker, leaf, at);
        } else if (address->table == TABLE_BLOCKS) {
            status = check_block(checker->check, (const block_record *)leaf->records + at);
        }
    }
    page_release(index, leaf);
    return status == COFFER_ERROR_NOT_FOUND
               ? FAIL_DAMAGED("damaged index: a reference leads nowhere")
               : status;
}

static void check_leaves(task *work, region *scratch)
{
    (void)scratch;
    leaf_checker *checker = (leaf_checker *)work;
    const index_check *check = checker->check;
    const size_t share = (check->leaves.count + TASK_COUNT - 1) / TASK_COUNT;
    const size_t end = min_size(check->leaves.count, (checker->number + 1) * share);
    for (size_t i = checker->number * share; i < end && checker->failed.status == COFFER_OK; i++) {
        failure_keep(&checker->failed, check_leaf(checker, &check->leaves.items[i]));
    }
    if (check->workers) {
        pool_complete(check->workers, work);
    }
}

static coffer_status run_checkers(index_check *check)
{
    leaf_checker *checkers = calloc(TASK_COUNT, sizeof *checkers);
    if (!checkers) {
        return FAIL_MEMORY();
    }
    check->workers = check->leaves.count >= TASK_COUNT ? check->workers : NULL;
    for (size_t i = 0; i < TASK_COUNT; i++) {
        checkers[i].work.run = check_leaves;
        checkers[i].check = check;
        checkers[i].number = i;
        if (check->workers) {
            pool_submit(check->workers, &checkers[i].work);
        } else {
            check_leaves(&checkers[i].work, NULL);
        }
    }
    failure first = {0};
    for (size_t i = 0; i < TASK_COUNT; i++) {
        if (check->workers) {
            pool_wait(check->workers, &checkers[i].work);
        }
        failure_keep(&first, failure_raise(&checkers[i].failed));
    }
    free(checkers);
    return failure_raise(&first);
}

coffer_status index_check_added(coffer_archive *archive, pool *workers, bool has_blocks)
{
    index_check check = {.archive = archive, .has_blocks = has_blocks, .workers = workers};
    coffer_status status = COFFER_OK;
    for (table_kind table = 0; table < TABLE_COUNT && status == COFFER_OK; table++) {
        status = table_visit_pages(&archive->index, table, list_added, &check);
    }
    status = status == COFFER_OK ? run_checkers(&check) : status;
    free(check.leaves.items);
    return status;
}
