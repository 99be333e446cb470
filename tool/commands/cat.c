/* coffer cat */
#include "commands/commands.h"

#include "archive/follow.h"
#include "archive/members.h"
#include "archive/source.h"
#include "archive/versions.h"
#include "cli/report.h"
#include "system/array.h"
#include "terminal/output.h"

#include <stdio.h>
#include <sys/param.h>

typedef struct {
    coffer_archive *archive;
    array files; /* of coffer_id, in the order of printing */
} printing;

typedef struct {
    exit_status status;
    char cause[256];
} file_fault;

static coffer_status print_piece(void *context, const void *data, uint64_t size)
{
    static const char zeros[1 << 16];
    (void)context;
    while (size > 0 && !ferror(stdout)) {
        const size_t part = (size_t)(data != NULL ? size : MIN(size, sizeof zeros));
        fwrite(data != NULL ? data : zeros, 1, part, stdout);
        size -= part;
    }
    return output_check();
}

static coffer_status choose_file(printing *cat, const coffer_entry *entry)
{
    return entry->type != COFFER_TYPE_FILE ||
                   array_append(&cat->files, &entry->id, 1, sizeof entry->id)
               ? COFFER_OK
               : COFFER_ERROR_CANCELLED;
}

/* Below a directory, whatever has no content is passed over in silence. */
static coffer_status choose_below(void *context, coffer_visit *visit)
{
    return choose_file(context, visit->entry);
}

static coffer_status report_loss(void *context, const char *directory, coffer_status result,
                                 const char *cause)
{
    (void)context;
    report(report_status_of(result), directory, "%s", cause);
    return COFFER_OK;
}

static coffer_status choose_member(printing *cat, const char *path, const coffer_entry *entry)
{
    if (entry->type == COFFER_TYPE_DIRECTORY) {
        return coffer_walk_past_damage(cat->archive, entry->id, choose_below, report_loss, cat);
    }
    if (entry->type != COFFER_TYPE_FILE) {
        report(STATUS_INCOMPLETE, path, "it is a special file, and has no content");
    }
    return choose_file(cat, entry);
}

static coffer_status choose_target(printing *cat, const coffer_visit *symlink)
{
    static const char *const causes[] = {[FOLLOW_MISSING] = "is not in the archive",
                                         [FOLLOW_OUTSIDE] = "leads outside the archive",
                                         [FOLLOW_LOOP] = "leads through too many symlinks"};
    coffer_entry entry;
    const follow_result found = follow_path(cat->archive, symlink->path, &entry);
    if (found == FOLLOW_FOUND) {
        return choose_member(cat, symlink->path, &entry);
    }
    char target[COFFER_TARGET_MAX + 1];
    if (found != FOLLOW_FAILED &&
        report_check(coffer_read_link(cat->archive, symlink->entry->id, target), symlink->path)) {
        report(STATUS_INCOMPLETE, symlink->path, "it is a symlink to '%s', which %s", target,
               causes[found]);
    }
    return COFFER_OK;
}

static coffer_status choose_visited(void *context, coffer_visit *visit)
{
    visit->skip_children = true;
    return visit->entry->type == COFFER_TYPE_SYMLINK
               ? choose_target(context, visit)
               : choose_member(context, visit->path, visit->entry);
}

/* A path that the archive does not have may still lead somewhere, through a symlink on its way. */
static bool choose(printing *cat, const char *member)
{
    coffer_entry entry;
    if (coffer_resolve(cat->archive, member, &entry) == COFFER_ERROR_NOT_FOUND &&
        follow_path(cat->archive, member, &entry) == FOLLOW_FOUND) {
        return report_check(choose_member(cat, member, &entry), member);
    }
    return members_visit(cat->archive, &member, 1, choose_visited, cat);
}

static coffer_status report_for_path(void *context, coffer_visit *visit)
{
    const file_fault *fault = context;
    report(fault->status, visit->path, "%s", fault->cause);
    return COFFER_OK;
}

/* Only the files' numbers are kept, so a path is looked up when a message needs it. */
static bool print_file(coffer_archive *archive, coffer_id id)
{
    const coffer_status result = coffer_stream(archive, id, print_piece, NULL);
    file_fault fault = {.status = report_status_of(result)};
    if (result != COFFER_OK && result != COFFER_ERROR_CANCELLED) {
        snprintf(fault.cause, sizeof fault.cause, "%s", coffer_last_error());
        if (coffer_walk(archive, id, report_for_path, &fault) != COFFER_OK) {
            report(fault.status, NULL, "%s", fault.cause);
        }
    }
    return fault.status != STATUS_FAILED;
}

/* All files are chosen first, so that the library can plan its decoding for their order. */
static void run(const cli_arguments *arguments)
{
    source from;
    if (!source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        return;
    }
    printing cat = {.archive = from.archive};
    bool going = true;
    for (size_t i = 1; going && i < arguments->operand_count; i++) {
        going = choose(&cat, arguments->operands[i]);
    }
    const coffer_id *files = cat.files.items;
    going = going && report_check(coffer_plan_reads(from.archive, files, cat.files.count), NULL);
    for (size_t i = 0; going && i < cat.files.count; i++) {
        going = print_file(from.archive, files[i]);
        report_work_done();
    }
    array_free(&cat.files);
    versions_hint_at_earlier(&from, arguments);
    source_close(&from);
}

static const cli_option options[] = {CLI_OPTIONS_GENERATION, CLI_OPTION_THREADS, CLI_OPTION_QUIET,
                                     CLI_OPTIONS_END};

const cli_command cat_command = {
    .name = "cat",
    .usage = "[OPTIONS] ARCHIVE MEMBER...",
    .summary = "print files from an archive",
    .description = "Writes the content of each MEMBER to standard output, in the order given, and\n"
                   "checks its CRC-32. A directory stands for the files below it. A symlink is\n"
                   "followed if it stays inside the archive.\n",
    .examples = "  coffer cat project.coffer README.md\n"
                "  coffer cat logs.coffer '*.log' | grep ERROR\n",
    .options = options,
    .min_operands = 2,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
