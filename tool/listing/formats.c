#include "listing/formats.h"

#include "archive/members.h"
#include "cli/report.h"
#include "terminal/escape.h"
#include "terminal/output.h"
#include "terminal/screen.h"

typedef struct {
    coffer_visit_fn visit;
    void *context;
} visitor;

static coffer_status visit_and_check(void *context, coffer_visit *visit)
{
    const visitor *inner = context;
    const coffer_status result = visit->depth > 0 ? inner->visit(inner->context, visit) : COFFER_OK;
    report_check(result, visit->path);
    report_work_done();
    return report_status_of(result) == STATUS_FAILED ? COFFER_ERROR_CANCELLED : output_check();
}

void formats_visit(coffer_archive *archive, const cli_arguments *arguments, coffer_visit_fn visit,
                   void *context)
{
    members_visit(archive, arguments->operands + 1, arguments->operand_count - 1, visit_and_check,
                  &(visitor){visit, context});
}

coffer_status formats_read_details(coffer_archive *archive, const coffer_entry *entry,
                                   details *more)
{
    more->stored_size = 0;
    more->target[0] = '\0';
    if (entry->type == COFFER_TYPE_SYMLINK) {
        return coffer_read_link(archive, entry->id, more->target);
    }
    return coffer_stored_size(archive, entry->id, &more->stored_size);
}

void formats_print_name(const char *name, coffer_type type, const char *target)
{
    const bool has_colour = type == COFFER_TYPE_DIRECTORY || type == COFFER_TYPE_SYMLINK;
    if (has_colour) {
        fputs(screen_begin(stdout, type == COFFER_TYPE_SYMLINK ? STYLE_LINK : STYLE_DIRECTORY),
              stdout);
    }
    escape_print(stdout, name);
    if (has_colour) {
        fputs(screen_end(stdout), stdout);
    }
    if (target[0] != '\0') {
        fputs(" -> ", stdout);
        escape_print(stdout, target);
    }
}

coffer_owner_names *formats_read_owner_names(coffer_archive *archive)
{
    coffer_owner_names *names = NULL;
    report_check(coffer_read_owner_names(archive, &names), "the owners' names");
    return names;
}
