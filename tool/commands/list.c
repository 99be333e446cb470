/* coffer list */
#include "commands/commands.h"

#include "archive/source.h"
#include "archive/versions.h"
#include "cli/values.h"
#include "listing/formats.h"
#include "terminal/escape.h"
#include "terminal/screen.h"

#include <stdio.h>

static coffer_status print_path(void *context, coffer_visit *visit)
{
    const char *terminator = context;
    if (screen_is_terminal(stdout)) {
        escape_print(stdout, visit->path);
    } else {
        fwrite(visit->path, 1, visit->path_length, stdout);
    }
    putchar(*terminator);
    return COFFER_OK;
}

static void run(const cli_arguments *arguments)
{
    const bool is_long = cli_has(arguments, "long") || cli_has(arguments, "verbose");
    const bool is_json = cli_has(arguments, "json");
    const bool is_tree = cli_has(arguments, "tree");
    const bool is_null = cli_has(arguments, "null");
    const bool is_sha256 = cli_has(arguments, "sha256");
    uint64_t depth = COFFER_DEPTH_MAX;
    source from;
    if (is_long + is_json + is_tree + is_null + is_sha256 > 1) {
        cli_refuse(arguments, "choose one of -l, -0, --json, --tree and --sha256");
        return;
    }
    if (cli_has(arguments, "depth") && !is_tree) {
        cli_refuse(arguments, "--depth limits a tree; add --tree");
        return;
    }
    if (!value_number(arguments, "depth", 0, COFFER_DEPTH_MAX, &depth) ||
        !source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        return;
    }
    if (is_long) {
        formats_print_long(from.archive, arguments);
    } else if (is_json) {
        formats_print_json(from.archive, arguments);
    } else if (is_tree) {
        formats_print_tree(from.archive, arguments, (uint32_t)depth);
    } else if (is_sha256) {
        formats_print_sha256(from.archive, arguments);
    } else {
        formats_visit(from.archive, arguments, print_path, &(char){is_null ? '\0' : '\n'});
    }
    versions_hint_at_earlier(&from, arguments);
    source_close(&from);
}

static const cli_option options[] = {
    {"long", 'l', NULL, "add mode, owner, size, stored size, algorithm, time"},
    {"null", '0', NULL, "end each path with a NUL byte"},
    {"json", 0, NULL, "print a JSON object a line"},
    {"tree", 0, NULL, "draw a tree, with sizes"},
    {"depth", 0, "N", "draw only N levels, with each directory's total"},
    {"sha256", 0, NULL, "print each file's checksum, for 'sha256sum -c'"},
    {"verbose", 'v', NULL, "the same as -l"},
    CLI_OPTIONS_GENERATION,
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTIONS_END};

const cli_command list_command = {
    .name = "list",
    .usage = "[-l | -0 | --json | --tree | --sha256] ARCHIVE [MEMBER...]",
    .summary = "show what an archive holds",
    .description = "Prints the path of every entry, or of each MEMBER and all below it, parents\n"
                   "first. On a terminal and in -l, control characters in names are escaped.\n",
    .examples = "  coffer list photos.coffer\n"
                "  coffer list -l photos.coffer '*.jpg'\n"
                "  coffer list --tree project.coffer src\n"
                "  coffer list --sha256 data.coffer > SHA256SUMS\n",
    .options = options,
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
