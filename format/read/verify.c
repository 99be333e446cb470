/*
 * Checks every byte. A first walk of each generation checks its index and plans a bulk read over
 * the distinct contents. The bulk read checks the blocks and those contents. Only if one fails does
 * a second walk find the files that have it. The frame around it all comes last.
 */
#include <inttypes.h>

#include "base/options.h"
#include "index/archive.h"
#include "index/table.h"
#include "index/walk.h"
#include "read/bulk/bulk_read.h"
#include "read/verify_frame.h"

/* How many entries a walk passes between two chances to cancel. */
#define HEARTBEAT_ENTRIES 4096

typedef struct {
    coffer_archive *archive;
    coffer_verify_options given;
    uint64_t first_generation; /* of those to check */
    uint64_t last_generation;
    failure first_fault;
    coffer_status stopped; /* by a callback */
    uint64_t done;         /* of `total` bytes */
    uint64_t total;
    bulk_plan plan;
    pair_map contents; /* from a content's fingerprint to its file in the plan */
    pair_map named;    /* the paths that have been reported, each with its content */
} verifier;

/* A walk of one generation. */
typedef struct {
    verifier *check;
    coffer_archive *archive;
    uint64_t generation;
    uint64_t entries_seen;
    bool has_lost_entries;
    pair_map sound_inodes; /* those with several names, once one name has been planned */
} tree_check;

typedef coffer_status (*tree_check_fn)(tree_check *tree);

/* Reports a fault and goes on. Only a callback, or a lack of memory, stops the check. */
static coffer_status note(verifier *check, const char *path, coffer_status status)
{
    TRY(check->stopped);
    if (status == COFFER_OK || status == COFFER_ERROR_MEMORY) {
        return status;
    }
    failure fault = {0};
    failure_keep(&fault, status);
    failure_keep(&check->first_fault, status);
    if (check->given.fault) {
        check->stopped = check->given.fault(check->given.context, path, status, fault.cause);
    }
    return check->stopped;
}

static coffer_status note_in_tree(const tree_check *tree, const char *path, coffer_status status)
{
    if (status != COFFER_OK && tree->check->first_generation != tree->check->last_generation) {
        error_set_cause("in generation %" PRIu64 ": %s", tree->generation, coffer_last_error());
    }
    return note(tree->check, path, status);
}

static coffer_status advance(void *context, uint64_t size)
{
    verifier *check = context;
    check->done += size;
    if (check->given.progress) {
        check->stopped = check->given.progress(check->given.context, check->done, check->total);
    }
    return check->stopped;
}

static void mix_in(pair_key *print, uint64_t word)
{
    print->high = (print->high ^ word) * 0x9E3779B97F4A7C15U;
    print->high ^= print->high >> 29;
    print->low = (print->low + print->high) * 0xC2B2AE3D27D4EB4FU;
    print->low ^= print->low >> 32;
}

static coffer_status mix_in_extent(void *print, const coffer_extent *extent)
{
    mix_in(print, extent->block);
    mix_in(print, extent->length);
    mix_in(print, extent->block_offset);
    return COFFER_OK;
}

/* Block numbers mean the same in every generation, so equal extents are equal content. */
static coffer_status fingerprint(coffer_archive *archive, const coffer_entry *file, pair_key *print)
{
    *print = (pair_key){file->crc32, file->size};
    mix_in(print, 0);
    return coffer_list_extents(archive, file->id, 0, mix_in_extent, print);
}

static coffer_status plan_entry(tree_check *tree, const coffer_entry *entry)
{
    verifier *check = tree->check;
    const pair_key inode = {0, entry->inode};
    uint64_t file = 0;
    if (entry->has_attributes) {
        TRY(coffer_list_attributes(tree->archive, entry->id, NULL, NULL));
    }
    if (entry->type != COFFER_TYPE_FILE ||
        (entry->link_count > 1 && pair_map_get(&tree->sound_inodes, inode, &file))) {
        return COFFER_OK;
    }
    pair_key print;
    TRY(fingerprint(tree->archive, entry, &print));
    if (!pair_map_get(&check->contents, print, &file)) {
        TRY(bulk_plan_add(&check->plan, tree->archive, entry, 0));
        TRY(pair_map_put(&check->contents, print, check->plan.files.count - 1));
    }
    return entry->link_count > 1 ? pair_map_put(&tree->sound_inodes, inode, 0) : COFFER_OK;
}

static coffer_status visit_to_plan(void *context, coffer_visit *visit)
{
    tree_check *tree = context;
    if (++tree->entries_seen % HEARTBEAT_ENTRIES == 0) {
        TRY(advance(tree->check, 0));
    }
    return note_in_tree(tree, visit->path, plan_entry(tree, visit->entry));
}

static coffer_status note_loss(void *context, const char *directory, coffer_status status,
                               const char *cause)
{
    tree_check *tree = context;
    tree->has_lost_entries = true;
    return note_in_tree(tree, directory, FAIL(status, "%s", cause));
}

static coffer_status plan_entries(tree_check *tree)
{
    coffer_info info;
    coffer_get_info(tree->archive, &info);
    TRY(coffer_walk_past_damage(tree->archive, COFFER_ROOT, visit_to_plan, note_loss, tree));
    return tree->has_lost_entries || tree->entries_seen == info.entry_count
               ? COFFER_OK
               : FAIL_DAMAGED("damaged index: some entries are in no directory");
}

/* The newest generation's table has every block, also those that no file uses. */
static coffer_status plan_blocks(tree_check *tree)
{
    coffer_info info;
    coffer_get_info(tree->archive, &info);
    for (uint64_t number = 0; number < info.block_count;) {
        const coffer_status status = bulk_plan_add_block(&tree->check->plan, tree->archive, number);
        TRY(note_in_tree(tree, NULL, status));
        number = status == COFFER_OK
                     ? number + 1
                     : table_skip_damage(&tree->archive->index, TABLE_BLOCKS, number);
    }
    return COFFER_OK;
}

static coffer_status plan_tree(tree_check *tree)
{
    const verifier *check = tree->check;
    TRY(note_in_tree(tree, NULL, plan_entries(tree)));
    const bool has_all_blocks =
        tree->generation == check->last_generation && !check->given.open_generation_only;
    return has_all_blocks ? plan_blocks(tree) : COFFER_OK;
}

/* A file that several generations have is named once, for the newest of them. */
static coffer_status visit_to_name(void *context, coffer_visit *visit)
{
    tree_check *tree = context;
    verifier *check = tree->check;
    pair_key print;
    uint64_t file = 0;
    if (visit->entry->type != COFFER_TYPE_FILE ||
        fingerprint(tree->archive, visit->entry, &print) != COFFER_OK ||
        !pair_map_get(&check->contents, print, &file)) {
        return COFFER_OK;
    }
    const coffer_status verdict = bulk_plan_verdict(&check->plan, (uint32_t)file);
    if (verdict == COFFER_OK) {
        return COFFER_OK;
    }
    const pair_key name = {file, (uint64_t)hash_bytes(1, visit->path, visit->path_length) << 32 |
                                     hash_bytes(2, visit->path, visit->path_length)};
    if (pair_map_get(&check->named, name, &file)) {
        return COFFER_OK;
    }
    TRY(note_in_tree(tree, visit->path, verdict));
    return pair_map_put(&check->named, name, 0);
}

/* The first walk has reported all damage to the index. */
static coffer_status name_lost_files(tree_check *tree)
{
    const coffer_status status = walk_ignoring_loss(tree->archive, visit_to_name, tree);
    return status == COFFER_ERROR_MEMORY ? status : tree->check->stopped;
}

/* Goes from the newest generation to the oldest. */
static coffer_status for_each_tree(verifier *check, tree_check_fn action)
{
    coffer_info info;
    coffer_get_info(check->archive, &info);
    for (uint64_t number = check->last_generation; number >= check->first_generation; number--) {
        tree_check tree = {.check = check, .archive = check->archive, .generation = number};
        const coffer_status opened =
            number == info.generation
                ? COFFER_OK
                : coffer_open_generation(check->archive, (int64_t)number, &tree.archive);
        if (opened != COFFER_OK) {
            TRY(action == plan_tree ? note_in_tree(&tree, NULL, opened) : COFFER_OK);
            continue;
        }
        const coffer_status status = action(&tree);
        pair_map_free(&tree.sound_inodes);
        if (tree.archive != check->archive) {
            coffer_close(tree.archive);
        }
        TRY(status);
    }
    return COFFER_OK;
}

static coffer_status report_sweep(verifier *check)
{
    const bulk_plan *plan = &check->plan;
    coffer_status verdict = COFFER_OK;
    for (uint32_t file = 0; file < plan->files.count && verdict == COFFER_OK; file++) {
        verdict = bulk_plan_verdict(plan, file);
    }
    if (verdict != COFFER_OK) {
        failure loss = {0};
        failure_keep(&loss, verdict);
        TRY(for_each_tree(check, name_lost_files));
        if (check->named.pairs.count == 0) {
            TRY(note(check, NULL, failure_raise(&loss)));
        }
    }
    for (size_t i = 0; i < plan->steps.count; i++) {
        const bulk_step *step = &plan->steps.items[i];
        if (step->fault && step->delivered == 0) {
            TRY(note(check, NULL, failure_raise(step->fault)));
        }
    }
    return COFFER_OK;
}

static coffer_status note_frame(void *context, coffer_status status)
{
    return note(context, NULL, status);
}

static coffer_status check_everything(verifier *check)
{
    TRY(for_each_tree(check, plan_tree));
    check->total = check->plan.data_size;
    const bulk_request request = {NULL, bulk_threads(check->archive), advance, check};
    TRY(bulk_read(check->archive, &check->plan, &request));
    TRY(report_sweep(check));
    TRY(verify_frame(check->archive, check->first_generation, check->last_generation, note_frame,
                     check));
    return failure_raise(&check->first_fault);
}

coffer_status coffer_verify(coffer_archive *archive, const coffer_verify_options *options)
{
    verifier check = {.archive = archive};
    TRY(options_copy(&check.given, sizeof check.given, options));
    coffer_info info;
    coffer_get_info(archive, &info);
    const bool is_one = check.given.open_generation_only;
    check.first_generation = is_one ? info.generation : 1;
    check.last_generation = is_one ? info.generation : info.generation_count;
    const coffer_status status = check_everything(&check);
    bulk_plan_free(&check.plan);
    pair_map_free(&check.contents);
    pair_map_free(&check.named);
    return status;
}
