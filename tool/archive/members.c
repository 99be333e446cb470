#include "archive/members.h"

#include "cli/report.h"

bool members_visit(coffer_archive *archive, const char *const *members, size_t count,
                   coffer_visit_fn visit, void *context)
{
    const coffer_selection selection = {.members = members, .member_count = count};
    const coffer_events events = {.warning = report_warning};
    return report_check(coffer_walk_selection(archive, &selection, &events, visit, context), NULL);
}

static coffer_status stop_below_root(void *context, coffer_visit *visit)
{
    (void)context;
    return visit->depth > 0 ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static coffer_status stop_at_damage(void *context, coffer_severity severity, const char *path,
                                    const char *text)
{
    (void)context, (void)path, (void)text;
    return severity == COFFER_SEVERITY_DAMAGED ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

bool members_choose_nothing(coffer_archive *archive, const coffer_selection *selection)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    const bool can_be_empty =
        info.entry_count > 1 && selection->member_count + selection->exclude_count > 0;
    const coffer_events events = {.warning = stop_at_damage};
    return can_be_empty &&
           coffer_walk_selection(archive, selection, &events, stop_below_root, NULL) == COFFER_OK;
}
