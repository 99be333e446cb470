#include "tree/fs/restore/scope.h"

#include "base/path.h"
#include "tree/archive_source.h"

typedef struct {
    const restore_job *job;
    char *top; /* the directory that stripping turns into the target, once it is known */
} overlay_search;

static coffer_status refuse_second_top(void *context, coffer_visit *visit)
{
    overlay_search *search = context;
    const char *rest = job_target_path(search->job, visit->path);
    if (!rest || (rest[0] == '\0' && visit->entry->type != COFFER_TYPE_DIRECTORY)) {
        return COFFER_OK;
    }
    visit->skip_children = true;
    if (!search->top) {
        search->top = strndup(visit->path, (size_t)(rest - visit->path) - (rest[0] != '\0'));
        return search->top ? COFFER_OK : FAIL_MEMORY();
    }
    return path_is_within(visit->path, search->top)
               ? COFFER_OK
               : FAIL(COFFER_ERROR_ARGUMENT, "stripping lays several directories over each other, "
                                             "which no mirror can equal; name one as a MEMBER");
}

static bool chooses_root(const restore_job *job)
{
    const coffer_selection *selection = &job->options.selection;
    for (size_t i = 0; i < selection->member_count; i++) {
        coffer_entry entry;
        if (coffer_resolve(job->archive, selection->members[i], &entry) == COFFER_OK &&
            entry.id == COFFER_ROOT) {
            return true;
        }
    }
    return selection->member_count == 0;
}

/*
 * A format 1 archive of home/me/notes looks as if home had held nothing else, and so does one that
 * was converted from it. The sign of both is a root that is a mere parent without the mark.
 */
static coffer_status check_parents_are_marked(const restore_job *job)
{
    coffer_entry root;
    TRY(coffer_stat(job->archive, COFFER_ROOT, &root));
    return !root.implied && archive_source_is_mere_parent(&root) && chooses_root(job)
               ? FAIL(COFFER_ERROR_ARGUMENT,
                      "it does not tell which paths were packed, as none from format 1 does; name "
                      "each directory to mirror as a MEMBER")
               : COFFER_OK;
}

coffer_status scope_check(const restore_job *job)
{
    TRY(check_parents_are_marked(job));
    if (job->options.strip_components == 0) {
        return COFFER_OK;
    }
    overlay_search search = {.job = job};
    const coffer_events silent = {.warning = events_ignore_warning};
    const coffer_status status = coffer_walk_selection(job->archive, &job->options.selection,
                                                       &silent, refuse_second_top, &search);
    free(search.top);
    return status;
}
