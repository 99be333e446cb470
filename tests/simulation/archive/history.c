#include "history.h"

#include <stdio.h>
#include <unistd.h>

#include "base/thresholds.h"
#include "compare.h"
#include "index/archive.h"

model_history history;
model_tree source_tree;

model_tree *history_keep(const model_tree *tree)
{
    model_tree *copy = run_allocate(sizeof *copy);
    *copy = *tree;
    return copy;
}

model_history history_repacked(size_t keep_last)
{
    model_history repacked = {0};
    size_t first = history.count;
    for (size_t count = 0; first > 0 && count < keep_last; first--) {
        count += history.trees[first - 1] != NULL;
    }
    for (size_t i = first; i < history.count; i++) {
        repacked.trees[repacked.count] = history.trees[i];
        repacked.promised_count = repacked.count += history.trees[i] != NULL;
    }
    return repacked;
}

size_t history_count_stored(void)
{
    coffer_archive *archive = NULL;
    coffer_info info = {0};
    if (access(ARCHIVE, F_OK) == 0) {
        REQUIRE_OK(compare_open(ARCHIVE, &archive));
        coffer_get_info(archive, &info);
        coffer_close(archive);
    }
    return info.generation_count;
}

/* What spec/parity.md promises of an index. That of an update, which has a time, is promised more.
 */
static void check_index_parity(const trailer *end)
{
    const uint64_t promised = end->has_time && end->generation > 1
                                  ? end->index_size
                                  : max64(end->index_size / 16, min64(end->index_size, 8 * KIB));
    const parity_group *group = &end->last_group;
    REQUIRE(end->needs.version == 1 ||
            group_tolerance(group, group->row_count) >= min64(promised, INDEX_STRETCH_MAX));
}

static coffer_status refuse_fault(void *context, const char *path, coffer_status status,
                                  const char *cause)
{
    (void)context, (void)status;
    FAIL_RUN("verify found a fault: %s: %s", path ? path : "-", cause);
}

static coffer_status note_change(void *changes, const coffer_change *change)
{
    buffer_put(changes, change->path, strlen(change->path) + 1);
    buffer_put_varint(changes, change->kind);
    buffer_put_varint(changes, change->differences);
    return COFFER_OK;
}

/* A diff passes over what two generations share, unless they come from two openings. */
static void check_diff(coffer_archive *archive, coffer_archive *newer)
{
    const int64_t number = 1 + (int64_t)pick(history.count);
    coffer_archive *older[2] = {NULL};
    buffer changes[2] = {0};
    if (!history.trees[number - 1]) {
        return;
    }
    const coffer_open_options apart = {
        .struct_size = sizeof apart, .threads = 1, .generation = number};
    REQUIRE_OK(coffer_open_generation(archive, number, &older[0]));
    REQUIRE_OK(coffer_open_path(ARCHIVE, &apart, &older[1]));
    for (size_t i = 0; i < 2; i++) {
        REQUIRE_OK(coffer_diff(older[i], newer, NULL, note_change, &changes[i]));
        coffer_close(older[i]);
    }
    REQUIRE(model_same_content((model_content){changes[0].data, changes[0].size},
                               (model_content){changes[1].data, changes[1].size}));
    buffer_free(&changes[0]);
    buffer_free(&changes[1]);
}

void history_check(void)
{
    if (history.count == 0) {
        REQUIRE(access(ARCHIVE, F_OK) != 0);
        return;
    }
    coffer_archive *archive = NULL;
    coffer_info info;
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    coffer_get_info(archive, &info);
    REQUIRE(info.generation_count == history.count);
    REQUIRE(!info.end_uncertain || history.may_be_uncertain);
    for (size_t number = 1; number <= history.count; number++) {
        coffer_archive *generation = NULL;
        if (!history.trees[number - 1]) {
            REQUIRE(coffer_open_generation(archive, (int64_t)number, &generation) ==
                    COFFER_ERROR_NOT_FOUND);
            continue;
        }
        REQUIRE_OK(coffer_open_generation(archive, (int64_t)number, &generation));
        compare_whole(generation, history.trees[number - 1]);
        check_index_parity(&generation->ends.end);
        if (one_in(4)) {
            check_diff(archive, generation);
        }
        if (one_in(40)) {
            compare_unpacked(generation, history.trees[number - 1]);
        }
        coffer_close(generation);
    }
    REQUIRE_OK(coffer_verify(archive,
                             &(coffer_verify_options){.struct_size = sizeof(coffer_verify_options),
                                                      .fault = refuse_fault}));
    coffer_get_info(archive, &info);
    REQUIRE(!info.repaired && !info.cut_short && !info.end_destroyed);
    coffer_close(archive);
}

coffer_write_options pick_write_options(void)
{
    static const uint32_t parities[] = {1, 100, 500, 2000, 10000};
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    options.threads = 1;
    /* An update keeps the level, and the slow ones would then take most of the time. */
    options.level = 1 + (uint32_t)pick(one_in(12) ? 9 : 4);
    options.algorithm =
        one_in(8) ? coffer_algorithm_at(pick(COFFER_ALGORITHM_BWT)) : COFFER_ALGORITHM_AUTO;
    options.block_size = one_in(8) ? COFFER_BLOCK_SIZE_MIN + (uint32_t)pick(40 * KIB) : 0;
    options.no_solid = one_in(12);
    options.no_parity = one_in(24);
    options.parity = !options.no_parity && one_in(12) ? parities[pick(COUNT_OF(parities))] : 0;
    options.verify = one_in(4);
    return options;
}

void update_prepare(update_plan *plan, bool is_full)
{
    char top[8] = "";
    const disk_image archive = one_in(3) ? disk_read(ARCHIVE) : (disk_image){0};
    for (size_t left = pick_size(200) % 24 + !one_in(10); left > 0; left--) {
        model_edit(&source_tree, (model_content){archive.bytes, archive.size});
    }
    const model_tree *parent = history.count > 0 ? history.trees[history.count - 1] : NULL;
    const uint64_t way = pick(10);
    *plan = (update_plan){.options = pick_write_options(),
                          .request = {.way = way == 0    ? FEED_DIRECTORY
                                             : way > 1   ? FEED_CALLS
                                             : one_in(2) ? FEED_TAR
                                                         : FEED_SCATTERED_TAR,
                                      .tree = history_keep(&source_tree),
                                      .top = "",
                                      .parent = parent,
                                      .rescans = one_in(8),
                                      .threads = 1},
                          .expected = history_keep(&source_tree)};
    if (way >= 7 && parent && !is_full) {
        snprintf(top, sizeof top, "top%d", (int)pick(TOP_COUNT));
        plan->request.top = memcpy(run_allocate(sizeof top), top, sizeof top);
        *plan->expected = *parent;
        model_graft(plan->expected, &source_tree, top);
    }
    for (size_t i = 0; plan->request.way >= FEED_DIRECTORY && i < plan->expected->count; i++) {
        plan->expected->entries[i].attribute = 0;
    }
    plan->options.label = one_in(10) ? "labelled" : NULL;
    plan->options.warning = feed_log_warning;
    plan->options.warning_context = &plan->warning_count;
}

coffer_status update_run(update_plan *plan)
{
    coffer_writer *writer = NULL;
    coffer_status status = coffer_writer_update(ARCHIVE, &plan->options, &writer);
    status = status == COFFER_OK ? feed(writer, &plan->request) : status;
    status = status == COFFER_OK ? coffer_writer_finish(writer, NULL) : status;
    if (status == COFFER_OK) {
        coffer_writer_get_changes(writer, &plan->summary);
    }
    run_log("  update of '%s' by way %d, level %d, parity %d: generation %d; %s", plan->request.top,
            plan->request.way, (int)plan->options.level,
            plan->options.no_parity ? -1 : (int)plan->options.parity, (int)plan->summary.generation,
            status == COFFER_OK ? "done" : coffer_last_error());
    coffer_writer_destroy(writer);
    return status;
}

void update_record(const update_plan *plan)
{
    if (plan->summary.generation == 0) {
        REQUIRE(history.count > 0 &&
                model_trees_equal(plan->expected, history.trees[history.count - 1]));
    } else {
        REQUIRE(plan->summary.generation == history.count + 1);
        history.trees[history.count++] = plan->expected;
        history.promised_count = history.count;
        history.is_format_1 = false;
    }
    history.may_be_uncertain = false;
}
