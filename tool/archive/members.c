#include "archive/members.h"

#include "cli/report.h"

bool members_visit(coffer_archive *archive, const char *const *members, size_t count,
                   coffer_visit_fn visit, void *context)
{
    const coffer_selection selection = {.members = members, .member_count = count};
    const coffer_events events = {.warning = report_warning};
    return report_check(coffer_walk_selection(archive, &selection, &events, visit, context), NULL);
}
