/* Steps that prune the archive, while the disk fails or an update interferes. */
#include <errno.h>
#include <unistd.h>

#include "history.h"
#include "steps.h"

/* The kernel's copy would go past the simulated disk. */
ssize_t refuse_copy(void) __asm__("__wrap_copy_file_range");
ssize_t refuse_copy(void)
{
    errno = ENOSYS;
    return -1;
}

typedef struct {
    coffer_prune_options options;
    coffer_generation_name drops[GENERATIONS_MAX];
    model_history after;
    bool drops_any;
} prune_plan;

/* A generation without a time sorts with the one before it. */
static void read_times(int64_t times[GENERATIONS_MAX])
{
    coffer_archive *archive = NULL;
    int64_t time = INT64_MIN;
    REQUIRE_OK(coffer_open_path(ARCHIVE, NULL, &archive));
    for (size_t i = 0; i < history.count; i++) {
        coffer_generation found = {0};
        REQUIRE(coffer_get_generation(archive, (int64_t)i + 1, &found) ==
                (history.trees[i] ? COFFER_OK : COFFER_ERROR_NOT_FOUND));
        times[i] = time = found.has_time ? found.time : time;
    }
    coffer_close(archive);
}

static void keep_last(prune_plan *plan)
{
    const model_history candidates = plan->after;
    int64_t times[GENERATIONS_MAX];
    read_times(times);
    for (size_t i = 0; i + 1 < history.count; i++) {
        uint64_t later_count = 0;
        for (size_t other = 0; other < history.count; other++) {
            later_count += candidates.trees[other] &&
                           (times[other] > times[i] || (times[other] == times[i] && other > i));
        }
        if (candidates.trees[i] && later_count >= plan->options.keep.last) {
            plan->after.trees[i] = NULL;
            plan->drops_any = true;
        }
    }
}

static void prepare(prune_plan *plan)
{
    *plan = (prune_plan){.options = {.struct_size = sizeof plan->options,
                                     .events.warning = feed_log_warning,
                                     .drops = plan->drops,
                                     .threads = 1,
                                     .verify = one_in(4),
                                     .skip_damaged = one_in(8)},
                         .after = history};
    plan->options.keep.last = one_in(2) ? 1 + pick(history.count) : GENERATIONS_MAX;
    int64_t from_newest = -1;
    for (size_t number = history.count - 1; number > 0; number--) {
        if (!history.trees[number - 1]) {
            continue;
        }
        from_newest--;
        if (one_in(3)) {
            plan->drops[plan->options.drop_count++].number =
                one_in(2) ? (int64_t)number : from_newest;
            plan->after.trees[number - 1] = NULL;
            plan->drops_any = true;
        }
    }
    keep_last(plan);
    plan->after.promised_count = history.count;
    plan->after.may_be_uncertain = false;
}

static coffer_status prune(const prune_plan *plan)
{
    coffer_prune_summary summary;
    const coffer_status status = coffer_prune(ARCHIVE, &plan->options, &summary);
    run_log("  prune of %d, with %d bytes encoded: %s", (int)summary.dropped_count,
            (int)summary.encoded_size, status == COFFER_OK ? "done" : coffer_last_error());
    REQUIRE(status != COFFER_OK || (summary.dropped_count > 0) == plan->drops_any);
    return status;
}

static bool is_unchanged(const disk_image *before)
{
    const disk_image now = disk_read(ARCHIVE);
    return model_same_content((model_content){now.bytes, now.size},
                              (model_content){before->bytes, before->size});
}

/* Puts the archive on the platter, so that it is known byte for byte after a power cut. */
static disk_image settle_archive(void)
{
    const disk_image image = disk_read(ARCHIVE);
    disk_install(&image);
    return image;
}

static void arm_fault(void)
{
    faults = (disk_faults){.kind = (fault_kind)(1 + pick(FAULT_KIND_COUNT - 1))};
    const bool is_read =
        faults.kind == FAULT_PASSING_READ_ERROR || faults.kind == FAULT_LASTING_READ_ERROR;
    faults.kind = faults.kind == FAULT_POWER_CUT && !disk.has_flush ? FAULT_KILL : faults.kind;
    faults.countdown = (uint32_t)(is_read ? pick(600) : pick(one_in(2) ? 16 : 64));
    run_log("  fault %d after %d calls", faults.kind, (int)faults.countdown);
}

/*
 * The name leads to the old archive or the new one, whatever happens. Even a write that stores a
 * wrong byte leaves a sound archive, since all is read back.
 */
void step_prune(void)
{
    prune_plan plan;
    if (history.count == 0) {
        return;
    }
    const disk_image before = settle_archive();
    prepare(&plan);
    plan.options.dry_run = true;
    REQUIRE(one_in(2) || (prune(&plan) == COFFER_OK && is_unchanged(&before)));
    plan.options.dry_run = false;
    /* With skip_damaged, a read error is allowed to cost files. */
    if (!plan.options.skip_damaged && one_in(2)) {
        arm_fault();
    }
    const coffer_status status = prune(&plan);
    const disk_faults fault = faults;
    faults = (disk_faults){0};
    REQUIRE(status == COFFER_OK || fault.has_struck);
    if (disk.has_flush && (status == COFFER_OK ? one_in(2) : fault.kind == FAULT_POWER_CUT)) {
        disk_lose_power();
    }
    if (plan.drops_any && (status == COFFER_OK || !is_unchanged(&before))) {
        history = plan.after;
    }
    settle_archive();
}

static bool has_rival_run;

static void run_rival(void)
{
    update_plan plan;
    update_prepare(&plan, false);
    plan.options.label = "rival";
    const bool gets_lock = faults.locks_are_local || !disk.has_locks;
    REQUIRE(update_run(&plan) == (gets_lock ? COFFER_OK : COFFER_ERROR_BUSY));
    if (gets_lock) {
        update_record(&plan);
    }
}

/* The prune has decided, and has not written yet. */
static coffer_status meet_rival(void *context, uint64_t done, uint64_t total)
{
    (void)context, (void)done, (void)total;
    if (!has_rival_run) {
        has_rival_run = true;
        run_rival();
    }
    return COFFER_OK;
}

/* Either the update is kept out, or the prune notices it. No generation that was committed is lost.
 */
void step_prune_with_rival(void)
{
    prune_plan plan;
    const size_t count = history.count;
    if (count == 0 || history.may_be_uncertain) {
        return;
    }
    prepare(&plan);
    plan.options.events.progress = meet_rival;
    has_rival_run = false;
    faults.locks_are_local = one_in(2);
    const coffer_status status = prune(&plan);
    faults = (disk_faults){0};
    REQUIRE(has_rival_run == plan.drops_any);
    REQUIRE(status == (history.count > count ? COFFER_ERROR_BUSY : COFFER_OK));
    history = status == COFFER_OK && plan.drops_any ? plan.after : history;
}
