/* coffer cat */
#include "commands/commands.h"

#include "archive/members.h"
#include "archive/source.h"
#include "cli/report.h"
#include "terminal/output.h"

#include <stdio.h>
#include <sys/param.h>

typedef struct {
    coffer_archive *archive;
    uint32_t member_depth; /* of the last entry that was chosen by itself, and not by a parent */
} printing;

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

static coffer_status refuse_symlink(coffer_archive *archive, const coffer_visit *visit)
{
    char target[COFFER_TARGET_MAX + 1];
    const coffer_status result = coffer_read_link(archive, visit->entry->id, target);
    if (result == COFFER_OK) {
        report(STATUS_INCOMPLETE, visit->path, "it is a symlink to '%s', which is not followed",
               target);
    }
    return result;
}

/* Below a directory, whatever has no content is passed over in silence. */
static coffer_status print_entry(void *context, coffer_visit *visit)
{
    printing *cat = context;
    const coffer_type type = visit->entry->type;
    const bool is_member = visit->depth <= cat->member_depth;
    coffer_status result = COFFER_OK;
    if (type == COFFER_TYPE_FILE) {
        result = coffer_stream(cat->archive, visit->entry->id, print_piece, NULL);
    } else if (is_member && type == COFFER_TYPE_SYMLINK) {
        result = refuse_symlink(cat->archive, visit);
    } else if (is_member && type != COFFER_TYPE_DIRECTORY) {
        report(STATUS_INCOMPLETE, visit->path, "it is a special file, and has no content");
    }
    if (is_member) {
        cat->member_depth = type == COFFER_TYPE_DIRECTORY ? visit->depth : UINT32_MAX;
    }
    report_check(result, visit->path);
    return report_status_of(result) == STATUS_FAILED ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static void run(const cli_arguments *arguments)
{
    source from;
    if (!source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        return;
    }
    bool going = true;
    for (size_t i = 1; going && i < arguments->operand_count; i++) {
        printing cat = {from.archive, UINT32_MAX};
        going = members_visit(from.archive, &arguments->operands[i], 1, print_entry, &cat);
    }
    source_close(&from);
}

static const cli_option options[] = {CLI_OPTION_GENERATION, CLI_OPTION_THREADS, CLI_OPTION_QUIET,
                                     CLI_OPTIONS_END};

const cli_command cat_command = {
    .name = "cat",
    .usage = "[OPTIONS] ARCHIVE MEMBER...",
    .summary = "print files from an archive",
    .description = "Writes the content of each MEMBER to standard output, in the order given, and\n"
                   "checks its CRC-32. A directory stands for the files below it.\n",
    .examples = "  coffer cat project.coffer README.md\n"
                "  coffer cat logs.coffer '*.log' | grep ERROR\n",
    .options = options,
    .min_operands = 2,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
