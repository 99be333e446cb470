/* coffer_path_history(): looks one path up in each generation, and compares it with the last. */
#include <inttypes.h>

#include "base/path.h"
#include "index/walk.h"
#include "tree/diff/entries.h"
#include "tree/members.h"

/* What one generation has at the path. */
typedef struct {
    coffer_archive *tree;
    bool is_present;
    coffer_entry entry;
} version;

typedef struct {
    coffer_archive *archive;
    char *path; /* normalized */
    tree_events events;
    coffer_version_fn visit;
    void *context;
    version before;
    bool may_exist; /* a generation has it, or may have it behind damage */
} tracing;

/* Moves both walks on by one entry. Both end in *is_over if they have no difference. */
static coffer_status compare_next(const version *sides[2], archive_walker *walkers[2],
                                  coffer_visit visits[2], bool *is_over, bool *differs)
{
    for (size_t i = 0; i < 2; i++) {
        TRY(archive_walker_next(walkers[i], &visits[i]));
    }
    *is_over = !visits[0].entry || !visits[1].entry;
    if (*is_over) {
        *differs = visits[0].entry || visits[1].entry;
        return COFFER_OK;
    }
    uint32_t differences = 0;
    *differs = strcmp(visits[0].path, visits[1].path) != 0;
    if (!*differs && visits[0].entry->id != sides[0]->entry.id) {
        TRY(entries_compare(sides[0]->tree, visits[0].entry, sides[1]->tree, visits[1].entry,
                            &differences));
    }
    *differs |= differences != 0;
    return COFFER_OK;
}

static coffer_status compare_below(const version *old, const version *new, bool *differs)
{
    const version *sides[] = {old, new};
    archive_walker *walkers[2] = {NULL};
    coffer_visit visits[2] = {0};
    coffer_status status = COFFER_OK;
    for (size_t i = 0; i < 2 && status == COFFER_OK; i++) {
        status = archive_walker_create(sides[i]->tree, sides[i]->entry.id, NULL, NULL, &walkers[i]);
    }
    for (bool is_over = false; status == COFFER_OK && !is_over && !*differs;) {
        status = compare_next(sides, walkers, visits, &is_over, differs);
    }
    archive_walker_destroy(walkers[0]);
    archive_walker_destroy(walkers[1]);
    return status;
}

static coffer_status find_change(const version *old, const version *new, coffer_change *change)
{
    change->type = new->is_present ? new->entry.type : old->entry.type;
    if (!old->is_present || !new->is_present) {
        change->kind = new->is_present ? COFFER_CHANGE_ADDED : COFFER_CHANGE_REMOVED;
        return COFFER_OK;
    }
    TRY(entries_compare(old->tree, &old->entry, new->tree, &new->entry, &change->differences));
    bool differs = false;
    if (old->entry.type == COFFER_TYPE_DIRECTORY && new->entry.type == COFFER_TYPE_DIRECTORY) {
        TRY(compare_below(old, new, &differs));
    }
    change->differences |= differs ? COFFER_DIFFERS_CONTENT : 0U;
    change->kind = entries_kind_of(change->differences);
    return COFFER_OK;
}

static coffer_status tell_change(tracing *run, int64_t number, const version *now)
{
    coffer_change change = {.path = run->path};
    TRY(find_change(&run->before, now, &change));
    if (run->before.is_present == now->is_present && change.differences == 0) {
        return COFFER_OK;
    }
    coffer_generation generation;
    TRY(coffer_get_generation(run->archive, number, &generation));
    return events_stop(&run->events, run->visit(run->context, &generation, &change,
                                                now->is_present ? &now->entry : NULL));
}

static coffer_status trace_generation(tracing *run, int64_t number)
{
    version now = {0};
    coffer_status status = coffer_open_generation(run->archive, number, &now.tree);
    if (status != COFFER_OK) {
        return status == COFFER_ERROR_NOT_FOUND ? COFFER_OK : status;
    }
    status = coffer_resolve(now.tree, run->path, &now.entry);
    now.is_present = status == COFFER_OK;
    if (!now.is_present && !members_means_absent(status)) {
        coffer_close(now.tree);
        return status;
    }
    run->may_exist |= now.is_present;
    status = tell_change(run, number, &now);
    coffer_close(run->before.tree);
    run->before = now;
    return status;
}

static coffer_status trace(tracing *run)
{
    coffer_info info;
    coffer_get_info(run->archive, &info);
    for (int64_t number = 1; number <= (int64_t)info.generation; number++) {
        failure result = {0};
        failure_keep(&result, trace_generation(run, number));
        if (result.status == COFFER_ERROR_DAMAGED || result.status == COFFER_ERROR_TOO_NEW) {
            run->may_exist = true;
            TRY(events_warn(&run->events, COFFER_SEVERITY_DAMAGED, run->path,
                            "generation %" PRId64 ": %s", number, result.cause));
        } else {
            TRY(failure_raise(&result));
        }
        TRY(events_advance(&run->events, 0));
    }
    return run->may_exist ? COFFER_OK : FAIL(COFFER_ERROR_NOT_FOUND, "no generation has this path");
}

coffer_status coffer_path_history(coffer_archive *archive, const char *path,
                                  const coffer_events *events, coffer_version_fn visit,
                                  void *context)
{
    if (!path || !visit) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a history needs a path and a callback");
    }
    tracing run = {.archive = archive, .path = strdup(path), .visit = visit, .context = context};
    if (!run.path) {
        return FAIL_MEMORY();
    }
    path_normalize(run.path);
    events_init(&run.events, events ? events : &(coffer_events){0});
    const coffer_status status = trace(&run);
    coffer_close(run.before.tree);
    events_free(&run.events);
    free(run.path);
    return status;
}
