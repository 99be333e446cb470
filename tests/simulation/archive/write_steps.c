/* Steps that write to a sound archive, while the disk fails or another program interferes. */
#include <stdio.h>
#include <unistd.h>

#include "compare.h"
#include "history.h"
#include "index/archive.h"
#include "steps.h"

#define OWNER_NAME_SIZE 24

/* What an update may ask for beside its entries. */
typedef struct {
    bool is_exact;
    char owner_name[OWNER_NAME_SIZE]; /* of user 0; empty if the update stores no names */
} update_extras;

/* A call without inputs, so that the options reach the writer whichever way feeds it. */
static coffer_status apply_extras(coffer_writer *writer, const update_extras *extras)
{
    const coffer_input none = {0};
    const coffer_tree_options options = {.struct_size = sizeof options,
                                         .events.warning = feed_log_warning,
                                         .inputs = &none,
                                         .threads = 1,
                                         .exact = extras->is_exact,
                                         .owner_names = extras->owner_name[0] != '\0',
                                         .set_uid = extras->owner_name[0] != '\0',
                                         .user_name = extras->owner_name};
    return options.exact || options.owner_names ? coffer_writer_add_tree(writer, NULL, &options)
                                                : COFFER_OK;
}

static void update_with_extras(update_plan *plan, const update_extras *extras)
{
    coffer_writer *writer = NULL;
    REQUIRE_OK(coffer_writer_update(ARCHIVE, &plan->options, &writer));
    REQUIRE_OK(apply_extras(writer, extras));
    REQUIRE_OK(feed(writer, &plan->request));
    REQUIRE_OK(coffer_writer_finish(writer, NULL));
    coffer_writer_get_changes(writer, &plan->summary);
    coffer_writer_destroy(writer);
    run_log("  %s of '%s' by way %d, exact %d, owner '%s': generation %d",
            plan->options.dry_run ? "dry run" : "update", plan->request.top, plan->request.way,
            extras->is_exact, extras->owner_name, (int)plan->summary.generation);
}

static bool same_image(const disk_image *a, const disk_image *b)
{
    return model_same_content((model_content){a->bytes, a->size},
                              (model_content){b->bytes, b->size}) &&
           (a->bytes != NULL) == (b->bytes != NULL);
}

static coffer_update_summary foresee(update_plan plan, const update_extras *extras)
{
    const disk_image before = disk_read(ARCHIVE);
    plan.options.dry_run = true;
    update_with_extras(&plan, extras);
    const disk_image after = disk_read(ARCHIVE);
    REQUIRE(same_image(&before, &after));
    return plan.summary;
}

/* Gives user 0's name in the newest generation, and that generation. */
static coffer_generation describe_newest(char name[OWNER_NAME_SIZE])
{
    coffer_archive *archive = NULL;
    coffer_owner_names *names = NULL;
    coffer_generation newest;
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    REQUIRE_OK(coffer_get_generation(archive, -1, &newest));
    REQUIRE_OK(coffer_read_owner_names(archive, &names));
    const char *found = coffer_user_name(names, 0);
    snprintf(name, OWNER_NAME_SIZE, "%s", found ? found : "");
    coffer_free_owner_names(names);
    coffer_close(archive);
    return newest;
}

static void update_with_options(update_plan *plan)
{
    update_extras extras = {.is_exact = one_in(2)};
    char expected_name[OWNER_NAME_SIZE] = "";
    char name[OWNER_NAME_SIZE];
    if (one_in(3)) {
        snprintf(extras.owner_name, OWNER_NAME_SIZE, "user%d", (int)pick(3));
        memcpy(expected_name, extras.owner_name, OWNER_NAME_SIZE);
    } else if (history.count > 0) {
        describe_newest(expected_name);
    }
    if (extras.is_exact && plan->request.top[0] != '\0') {
        plan->expected->count = 0;
        model_graft(plan->expected, plan->request.tree, plan->request.top);
    }
    plan->options.has_time = one_in(2);
    plan->options.time = (int64_t)pick(UINT64_C(1) << 34) - INT32_MAX;
    plan->options.random_access = one_in(4);
    const bool foresees = one_in(2);
    const coffer_update_summary foreseen = foresees ? foresee(*plan, &extras) : plan->summary;
    update_with_extras(plan, &extras);
    const coffer_update_summary *done = &plan->summary;
    REQUIRE(!foresees || (foreseen.generation == done->generation &&
                          foreseen.added == done->added && foreseen.removed == done->removed));
    const coffer_generation newest = describe_newest(name);
    REQUIRE(strcmp(name, expected_name) == 0);
    REQUIRE(done->generation == 0 || !plan->options.has_time || newest.time == plan->options.time);
}

void step_update(void)
{
    update_plan plan;
    update_prepare(&plan, false);
    const bool is_quiet = !history.may_be_uncertain;
    /* The bytes do not depend on the threads, so the seed still replays the run. */
    plan.request.threads = plan.options.threads = one_in(4) ? 3 : 1;
    if (one_in(3)) {
        update_with_options(&plan);
    } else {
        REQUIRE_OK(update_run(&plan));
    }
    REQUIRE(plan.warning_count == 0 || !is_quiet);
    update_record(&plan);
}

static void arm_fault(void)
{
    faults = (disk_faults){.kind = (fault_kind)(1 + pick(FAULT_KIND_COUNT - 1))};
    const bool is_read =
        faults.kind == FAULT_PASSING_READ_ERROR || faults.kind == FAULT_LASTING_READ_ERROR;
    faults.kind = faults.kind == FAULT_POWER_CUT && !disk.has_flush ? FAULT_KILL : faults.kind;
    faults.countdown = (uint32_t)(is_read ? pick_size(400) : one_in(2) ? pick(16) : pick(48));
    run_log("  fault %d after %d calls", faults.kind, (int)faults.countdown);
}

/* Ends the faults, and holds the outcome to them. */
static disk_faults disarm(coffer_status status)
{
    const disk_faults fault = faults;
    faults = (disk_faults){0};
    const bool must_fail = fault.kind == FAULT_PASSING_ERROR || fault.kind == FAULT_LASTING_ERROR;
    if (status != COFFER_OK && !fault.has_struck) {
        FAIL_RUN("a command failed without a fault");
    }
    if (status == COFFER_OK && fault.has_struck && must_fail) {
        FAIL_RUN("a command succeeded though a write or flush had failed");
    }
    return fault;
}

/* Reading back finds a wrong byte in the index, and with `verify` one anywhere before the ending.
 */
static void check_spoiled_byte_was_unseen(uint64_t offset, bool verifies)
{
    coffer_archive *archive = NULL;
    if (compare_open(ARCHIVE, &archive) == COFFER_OK) {
        for (int64_t number = 1; number <= (int64_t)archive->ends.newest.generation; number++) {
            coffer_archive *generation = NULL;
            const coffer_status opened = coffer_open_generation(archive, number, &generation);
            if (opened == COFFER_ERROR_NOT_FOUND) {
                continue;
            }
            REQUIRE_OK(opened);
            const trailer *end = &generation->ends.end;
            const bool is_covered =
                verifies && end->needs.version > 1 && end->options.parity != PARITY_SETTING_NONE;
            REQUIRE(offset < (is_covered ? end->start : end->index_offset) ||
                    offset >= trailer_backup_offset(end));
            coffer_close(generation);
        }
    }
    coffer_close(archive);
}

void step_power_cut(void)
{
    if (!disk.has_flush || history.count == 0) {
        return;
    }
    disk_lose_power();
    const size_t count = history_count_stored();
    REQUIRE(count >= history.promised_count && count <= history.count);
    history.promised_count = history.count = count;
    history.may_be_uncertain |= !disk.has_attributes;
}

/* An update that failed may have left its generation, and else leaves the ones before. */
static void settle_failed_update(const update_plan *plan, const disk_faults *fault)
{
    const size_t count = history_count_stored();
    const bool was_new_file = history.count == 0 || history.is_format_1;
    REQUIRE(count == history.count || count == history.count + 1);
    history.trees[history.count] = plan->expected;
    history.is_format_1 &= count == history.count;
    history.count = count;
    history.may_be_uncertain |= !disk.has_attributes;
    if (was_new_file) {
        const disk_image left = disk_read(ARCHIVE);
        disk_install(count > 0 ? &left : NULL);
    } else if (fault->kind == FAULT_POWER_CUT) {
        step_power_cut();
    }
}

/* Where errors come late and nothing can be flushed, a failed ending may hold any bytes. */
static bool may_have_spoiled_ending(const disk_faults *fault)
{
    return fault->has_struck && (fault->kind == FAULT_SPOILED_WRITE ||
                                 (!disk.has_flush && (fault->kind == FAULT_PASSING_ERROR ||
                                                      fault->kind == FAULT_LASTING_ERROR)));
}

static coffer_archive *reader;
static const model_tree *tree_in_the_making;

static void open_reader(void)
{
    coffer_info info;
    REQUIRE_OK(compare_open(ARCHIVE, &reader));
    coffer_get_info(reader, &info);
    REQUIRE(!info.end_destroyed && !info.cut_short);
    REQUIRE(!info.end_uncertain || history.may_be_uncertain || !disk.has_attributes);
}

/* What a reader has seen stays, whatever becomes of the update. */
static void check_reader(void)
{
    if (reader) {
        const size_t number = reader->ends.end.generation;
        REQUIRE(number == history.count || number == history.count + 1);
        compare_whole(reader,
                      number > history.count ? tree_in_the_making : history.trees[number - 1]);
        coffer_close(reader);
        reader = NULL;
    }
}

static void update_with_fault(bool has_reader)
{
    update_plan plan;
    const disk_image before = disk_read(ARCHIVE);
    update_prepare(&plan, false);
    arm_fault();
    has_reader &= history.count > 0 && faults.kind != FAULT_SPOILED_WRITE && disk.has_flush;
    faults.interlude = has_reader ? open_reader : NULL;
    faults.interlude_countdown = (uint32_t)pick(300);
    faults.interlude_follows_fault = one_in(2);
    tree_in_the_making = plan.expected;
    const coffer_status status = update_run(&plan);
    const disk_faults fault = disarm(status);
    check_reader();
    if (may_have_spoiled_ending(&fault)) {
        if (status == COFFER_OK && fault.spoiled_offset >= before.size && !history.is_format_1 &&
            !history.may_be_uncertain) {
            check_spoiled_byte_was_unseen(fault.spoiled_offset, plan.options.verify);
        }
        disk_install(history.count > 0 ? &before : NULL);
    } else if (status == COFFER_OK) {
        update_record(&plan);
    } else {
        settle_failed_update(&plan, &fault);
    }
}

void step_update_with_fault(void)
{
    update_with_fault(false);
}

void step_update_with_reader(void)
{
    update_with_fault(true);
}

static void leave_torn_tail(void)
{
    update_plan plan;
    update_prepare(&plan, false);
    faults = (disk_faults){.kind = FAULT_KILL, .countdown = 3 + (uint32_t)pick(8)};
    const coffer_status status = update_run(&plan);
    const disk_faults fault = disarm(status);
    status == COFFER_OK ? update_record(&plan) : settle_failed_update(&plan, &fault);
}

/* A reader takes no lock, so a whole update may come between two of its calls. */
void step_verify_with_update(void)
{
    coffer_archive *archive = NULL;
    if (history.count == 0) {
        return;
    }
    if (one_in(2)) {
        leave_torn_tail();
    }
    faults = (disk_faults){.interlude = step_update, .interlude_countdown = (uint32_t)pick(8)};
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    REQUIRE_OK(coffer_verify(archive, NULL));
    faults = (disk_faults){0};
    compare_whole(archive, history.trees[archive->ends.end.generation - 1]);
    coffer_close(archive);
}

/* Runs `meanwhile` between the feeding of an update and its finish. */
static coffer_status update_around(update_plan *plan, void (*meanwhile)(void))
{
    coffer_writer *writer = NULL;
    const bool is_early = one_in(2);
    update_prepare(plan, false);
    plan->options.label = "slow";
    REQUIRE_OK(coffer_writer_update(ARCHIVE, &plan->options, &writer));
    coffer_status status = is_early ? COFFER_OK : feed(writer, &plan->request);
    REQUIRE_OK(status);
    meanwhile();
    status = is_early ? feed(writer, &plan->request) : status;
    status = status == COFFER_OK ? coffer_writer_finish(writer, NULL) : status;
    if (status == COFFER_OK) {
        coffer_writer_get_changes(writer, &plan->summary);
    }
    run_log("  the slow update: %s", status == COFFER_OK ? "done" : coffer_last_error());
    coffer_writer_destroy(writer);
    return status;
}

static bool has_rival_won;

static void run_rival(void)
{
    update_plan plan;
    update_prepare(&plan, false);
    plan.options.label = "rival";
    has_rival_won = history.count == 0 || faults.locks_are_local || !disk.has_locks;
    REQUIRE(update_run(&plan) == (has_rival_won ? COFFER_OK : COFFER_ERROR_BUSY));
    if (has_rival_won) {
        update_record(&plan);
    }
}

void step_update_with_rival(void)
{
    update_plan plan;
    faults.locks_are_local = one_in(2);
    const coffer_status status = update_around(&plan, run_rival);
    faults = (disk_faults){0};
    REQUIRE((status == COFFER_OK) == !has_rival_won);
    if (status == COFFER_OK) {
        update_record(&plan);
    }
}

static coffer_status pack(update_plan *plan)
{
    coffer_output *output = NULL;
    coffer_writer *writer = NULL;
    coffer_status status = coffer_output_open(ARCHIVE, true, &output);
    status = status == COFFER_OK
                 ? coffer_writer_create(coffer_output_write, output, &plan->options, &writer)
                 : status;
    status = status == COFFER_OK ? feed(writer, &plan->request) : status;
    status = status == COFFER_OK ? coffer_writer_finish(writer, NULL) : status;
    coffer_writer_destroy(writer);
    status = status == COFFER_OK ? coffer_output_commit(output) : status;
    coffer_output_close(output);
    run_log("  pack of format %d: %s", (int)plan->options.format_version,
            status == COFFER_OK ? "done" : coffer_last_error());
    return status;
}

static model_history prepare_pack(update_plan *plan)
{
    update_prepare(plan, true);
    plan->request.parent = NULL;
    if (one_in(6)) {
        plan->options = (coffer_write_options){
            .struct_size = sizeof plan->options, .threads = 1, .format_version = 1};
    }
    return (model_history){{plan->expected}, 1, 1, false, plan->options.format_version == 1};
}

static void replace_but_keep_a_link(void)
{
    update_plan plan;
    const model_history packed = prepare_pack(&plan);
    REQUIRE(link(ARCHIVE, DISK_DIRECTORY "/other-name") == 0);
    REQUIRE_OK(pack(&plan));
    history = packed;
}

void step_update_while_replaced(void)
{
    update_plan plan;
    REQUIRE(history.count == 0 || update_around(&plan, replace_but_keep_a_link) == COFFER_ERROR_IO);
}

/* The name leads to the old archive or the new one, whole, whatever happens. */
static void settle_replacement(coffer_status status, const disk_image *before,
                               const model_history *after)
{
    const disk_faults fault = disarm(status);
    if (fault.has_struck && fault.kind == FAULT_SPOILED_WRITE) {
        disk_install(history.count > 0 ? before : NULL);
        return;
    }
    const bool loses_power =
        disk.has_flush && (status == COFFER_OK ? one_in(2) : fault.kind == FAULT_POWER_CUT);
    if (loses_power) {
        disk_lose_power();
    }
    const disk_image left = disk_read(ARCHIVE);
    history = status == COFFER_OK || !same_image(&left, before) ? *after : history;
    disk_install(history.count > 0 ? &left : NULL);
}

/* So that the old archive is known byte for byte after a power cut. */
static disk_image flush_archive(void)
{
    const disk_image before = disk_read(ARCHIVE);
    disk_install(history.count > 0 ? &before : NULL);
    return before;
}

void step_pack(void)
{
    update_plan plan;
    const disk_image before = flush_archive();
    const model_history packed = prepare_pack(&plan);
    if (one_in(2)) {
        arm_fault();
    }
    settle_replacement(pack(&plan), &before, &packed);
}

static coffer_status repack(const coffer_write_options *writing,
                            const coffer_repack_options *options)
{
    coffer_archive *archive = NULL;
    coffer_output *output = NULL;
    coffer_output_info file;
    coffer_status status = compare_open(ARCHIVE, &archive);
    status = status == COFFER_OK ? coffer_output_open(ARCHIVE, true, &output) : status;
    if (status == COFFER_OK) {
        coffer_output_get_info(output, &file);
        status = coffer_repack(archive, file.fd, writing, options, NULL);
    }
    status = status == COFFER_OK ? coffer_output_commit(output) : status;
    run_log("  repack of the last %d: %s", (int)options->keep_last,
            status == COFFER_OK ? "done" : coffer_last_error());
    coffer_output_close(output);
    coffer_close(archive);
    return status;
}

void step_repack(void)
{
    if (history.count == 0) {
        return;
    }
    const disk_image before = flush_archive();
    const size_t kept = 1 + pick(min_size(history.count, GENERATIONS_MAX / 2));
    const coffer_repack_options options = {.struct_size = sizeof options, .keep_last = kept};
    const coffer_write_options unchanged = {
        .struct_size = sizeof unchanged, .threads = 1, .verify = one_in(2)};
    const coffer_write_options writing = one_in(3) ? pick_write_options() : unchanged;
    const model_history repacked = history_repacked(kept);
    if (one_in(3)) {
        arm_fault();
    }
    settle_replacement(repack(&writing, &options), &before, &repacked);
}
