/*
 * Checks every byte. From the oldest generation on, it checks each index and hands the distinct
 * contents to a content check. Of a generation that shares most of its entries with the one before,
 * it proves the shape and looks at the other entries; any other, and any with a fault, is walked.
 * Only if a content fails does a second walk find the files that have it. The frame comes last.
 */
#include <inttypes.h>

#include "base/options.h"
#include "index/archive.h"
#include "index/table.h"
#include "index/walk.h"
#include "read/verify_content.h"
#include "read/verify_frame.h"
#include "read/verify_growth.h"
#include "read/verify_shape.h"
#include "store/generations.h"

/* How many entries a walk passes between two chances to cancel. */
#define HEARTBEAT_ENTRIES 4096

typedef struct {
    coffer_archive *archive;
    coffer_verify_options given;
    generation_list numbers; /* of those to check */
    failure first_fault;
    uint64_t fault_count;
    coffer_status stopped; /* by a callback */
    content_check contents;
    coffer_archive *before; /* the generation whose index was checked last, or NULL */
    tree_shape shape;       /* of that one, if its index had no fault; else empty */
    pair_map named;         /* the paths that have been reported, each with its content */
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
    check->fault_count++;
    if (check->given.fault) {
        check->stopped = check->given.fault(check->given.context, path, status, fault.cause);
    }
    return check->stopped;
}

static coffer_status note_in_tree(const tree_check *tree, const char *path, coffer_status status)
{
    if (status != COFFER_OK && status != COFFER_ERROR_MEMORY && tree->check->numbers.count > 1) {
        error_set_cause("in generation %" PRIu64 ": %s", tree->generation, coffer_last_error());
    }
    return note(tree->check, path, status);
}

static coffer_status note_unnamed(void *context, coffer_status status)
{
    return note(context, NULL, status);
}

static coffer_status tell_progress(void *context, uint64_t done, uint64_t total)
{
    verifier *check = context;
    if (check->given.progress) {
        check->stopped = check->given.progress(check->given.context, done, total);
    }
    return check->stopped;
}

static coffer_status plan_entry(tree_check *tree, const coffer_entry *entry)
{
    verifier *check = tree->check;
    const pair_key inode = {0, entry->inode};
    if (++tree->entries_seen % HEARTBEAT_ENTRIES == 0) {
        TRY(tell_progress(check, check->contents.done, check->contents.total));
    }
    if (entry->has_attributes) {
        TRY(coffer_list_attributes(tree->archive, entry->id, NULL, NULL));
    }
    if (entry->type != COFFER_TYPE_FILE ||
        (entry->link_count > 1 && pair_map_get(&tree->sound_inodes, inode, &(uint64_t){0}))) {
        return COFFER_OK;
    }
    TRY(content_check_add(&check->contents, tree->archive, entry));
    return entry->link_count > 1 ? pair_map_put(&tree->sound_inodes, inode, 0) : COFFER_OK;
}

static coffer_status visit_to_plan(void *context, coffer_visit *visit)
{
    tree_check *tree = context;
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
    tree->entries_seen = 0;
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
        const coffer_status status =
            content_check_add_block(&tree->check->contents, tree->archive, number);
        TRY(note_in_tree(tree, NULL, status));
        number = status == COFFER_OK
                     ? number + 1
                     : table_skip_damage(&tree->archive->index, TABLE_BLOCKS, number);
    }
    return COFFER_OK;
}

/* Where most entries are new, a walk is better: it meets the files in the order of their blocks. */
static coffer_status plan_new_entries(tree_check *tree, bool *is_planned)
{
    tree_shape *shape = &tree->check->shape;
    uint64_t new_count = 0;
    TRY(tree_shape_prove(shape, tree->archive));
    for (size_t i = 0; i < shape->count; i++) {
        new_count += shape->items[i].is_new ? shape->items[i].count : 0;
    }
    if (new_count > tree->archive->ends.end.roots[TABLE_ENTRIES].record_count / 2) {
        return COFFER_OK;
    }
    for (size_t i = 0; i < shape->count; i++) {
        const shaped_leaf *leaf = &shape->items[i];
        for (coffer_id id = leaf->first; leaf->is_new && id < leaf->first + leaf->count; id++) {
            coffer_entry entry;
            TRY(coffer_stat(tree->archive, id, &entry));
            TRY(plan_entry(tree, &entry));
        }
    }
    *is_planned = true;
    return COFFER_OK;
}

/* What is known of the generation before holds only as far as the tables continue its tables. */
static coffer_status doubt_if_changed(verifier *check, coffer_archive *generation)
{
    if (!check->before) {
        return COFFER_OK;
    }
    const bool has_same_blocks = table_continues(check->before, generation, TABLE_BLOCKS);
    if (!has_same_blocks || !table_continues(check->before, generation, TABLE_EXTENTS) ||
        !table_continues(check->before, generation, TABLE_ATTRIBUTES)) {
        tree_shape_forget(&check->shape);
    }
    return has_same_blocks ? COFFER_OK : content_check_start_again(&check->contents);
}

static coffer_status plan_tree(tree_check *tree, bool is_last)
{
    verifier *check = tree->check;
    bool is_planned = false;
    TRY(doubt_if_changed(check, tree->archive));
    const uint64_t fault_count = check->fault_count;
    if (!is_last || check->shape.count > 0) {
        /* The walk names any fault that this has met. */
        const coffer_status status = plan_new_entries(tree, &is_planned);
        TRY(status == COFFER_ERROR_MEMORY ? status : check->stopped);
    }
    TRY(is_planned ? COFFER_OK : note_in_tree(tree, NULL, plan_entries(tree)));
    if (is_last || check->fault_count > fault_count) {
        tree_shape_forget(&check->shape);
    }
    return is_last && !check->given.open_generation_only ? plan_blocks(tree) : COFFER_OK;
}

static coffer_status plan_generation(verifier *check, size_t index)
{
    tree_check tree = {.check = check, .generation = check->numbers.items[index]};
    const coffer_status opened =
        coffer_open_generation(check->archive, (int64_t)tree.generation, &tree.archive);
    if (opened != COFFER_OK) {
        return note_in_tree(&tree, NULL, opened);
    }
    const coffer_status status = plan_tree(&tree, index + 1 == check->numbers.count);
    pair_map_free(&tree.sound_inodes);
    coffer_close(check->before);
    check->before = tree.archive;
    return status;
}

/* A file that several generations have is named once, for the newest of them. */
static coffer_status visit_to_name(void *context, coffer_visit *visit)
{
    tree_check *tree = context;
    verifier *check = tree->check;
    pair_key name;
    const failure *loss =
        visit->entry->type == COFFER_TYPE_FILE
            ? content_check_failure(&check->contents, tree->archive, visit->entry, &name)
            : NULL;
    if (!loss) {
        return COFFER_OK;
    }
    name.low ^= (uint64_t)hash_bytes(1, visit->path, visit->path_length) << 32 |
                hash_bytes(2, visit->path, visit->path_length);
    if (pair_map_get(&check->named, name, &(uint64_t){0})) {
        return COFFER_OK;
    }
    TRY(note_in_tree(tree, visit->path, failure_raise(loss)));
    return pair_map_put(&check->named, name, 0);
}

/* The first pass has reported all damage to the index. */
static coffer_status name_lost_files(verifier *check)
{
    for (size_t i = check->numbers.count; i-- > 0;) {
        tree_check tree = {.check = check, .generation = check->numbers.items[i]};
        coffer_status status =
            coffer_open_generation(check->archive, (int64_t)tree.generation, &tree.archive);
        status =
            status == COFFER_OK ? walk_ignoring_loss(tree.archive, visit_to_name, &tree) : status;
        coffer_close(tree.archive);
        TRY(status == COFFER_ERROR_MEMORY ? status : check->stopped);
    }
    return check->named.pairs.count > 0
               ? COFFER_OK
               : note(check, NULL, failure_raise(&check->contents.causes.items[0]));
}

static coffer_status check_everything(verifier *check)
{
    coffer_archive *archive = check->archive;
    const uint64_t open = archive->ends.end.generation;
    const bool is_one = check->given.open_generation_only;
    if (is_one) {
        TRY(trailer_is_stub(&archive->ends.end) || ARRAY_PUSH(check->numbers, open)
                ? COFFER_OK
                : FAIL_MEMORY());
    } else {
        TRY(generation_list_kept(&archive->input, &archive->ends.newest, &check->numbers));
    }
    for (size_t i = 0; i < check->numbers.count; i++) {
        TRY(plan_generation(check, i));
    }
    TRY(content_check_run(&check->contents));
    TRY(check->contents.causes.count > 0 ? name_lost_files(check) : COFFER_OK);
    TRY(verify_frame(archive, is_one ? open : 1, is_one ? open : archive->ends.newest.generation,
                     note_unnamed, check));
    return failure_raise(&check->first_fault);
}

coffer_status coffer_verify(coffer_archive *archive, const coffer_verify_options *options)
{
    verifier check = {.archive = archive,
                      .contents = {.archive = archive,
                                   .progress = tell_progress,
                                   .note = note_unnamed,
                                   .context = &check}};
    TRY(options_copy(&check.given, sizeof check.given, options));
    const coffer_status status = check_everything(&check);
    coffer_close(check.before);
    content_check_free(&check.contents);
    tree_shape_forget(&check.shape);
    pair_map_free(&check.named);
    free(check.numbers.items);
    return status;
}
