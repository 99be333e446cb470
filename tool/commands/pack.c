/* coffer pack */
#include "commands/commands.h"

#include "archive/destination.h"
#include "cli/report.h"
#include "cli/values.h"
#include "system/signals.h"
#include "terminal/progress.h"
#include "terminal/words.h"
#include "walk/packer.h"
#include "walk/survey.h"

typedef struct {
    const cli_arguments *arguments;
    coffer_write_options options;
    policy rules;
    inputs roots;
    destination out;
} packing;

static coffer_status on_progress(void *context, uint64_t done, uint64_t total)
{
    (void)context, (void)total;
    progress_set(done);
    return signals_pending() ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static bool check_usage(const cli_arguments *arguments)
{
    if (cli_has(arguments, "files-from")) {
        return true;
    }
    if (cli_has(arguments, "null")) {
        return cli_refuse(arguments, "-0 goes with --files-from; for no compression use -a store");
    }
    return arguments->operand_count > 1 ||
           cli_refuse(arguments, "give the archive's name, and then at least one PATH to pack");
}

static bool parse_options(const cli_arguments *arguments, coffer_write_options *options)
{
    const char *algorithm = cli_value(arguments, "algorithm");
    uint64_t level = 0;
    uint64_t block_size = 0;
    if (!value_number(arguments, "level", 1, 9, &level) ||
        !value_size(arguments, "block-size", COFFER_BLOCK_SIZE_MIN, COFFER_BLOCK_SIZE_MAX,
                    &block_size) ||
        !value_size(arguments, "memory", 1, UINT64_MAX, &options->memory_limit) ||
        (algorithm != NULL && !value_algorithm(arguments, algorithm, true, &options->algorithm))) {
        return false;
    }
    options->level = (uint32_t)level;
    options->block_size = (uint32_t)block_size;
    options->threads = arguments->threads;
    options->no_solid = cli_has(arguments, "no-solid");
    options->progress = on_progress;
    return true;
}

static void print_summary(const coffer_write_summary *summary)
{
    char share[32] = "";
    if (summary->archive_size < summary->content_size) {
        snprintf(share, sizeof share, " (%.1f%%)",
                 100 * (double)summary->archive_size / (double)summary->content_size);
    }
    progress_summary(
        "packed %s, %s, into %s%s", words_count(summary->entry_count, "entry", "entries").text,
        words_size(summary->content_size).text, words_size(summary->archive_size).text, share);
}

static bool fill_archive(packing *job, coffer_writer *writer, coffer_write_summary *summary)
{
    const walk_plan plan = {.roots = &job->roots,
                            .excludes = &job->rules.excludes,
                            .one_file_system = cli_has(job->arguments, "one-file-system")};
    survey count;
    survey_start(&count, plan);
    /* The survey outlives the walk: at a high level, most of the work may still lie ahead. */
    const bool filled = packer_run(writer, &job->out, &job->rules, plan) &&
                        report_check(coffer_writer_finish(writer, summary), job->out.name);
    survey_stop(&count);
    return filled;
}

static void write_archive(packing *job)
{
    coffer_writer *writer = NULL;
    coffer_write_summary summary;
    progress_start(job->arguments, "packing", job->out.is_stdout ? stderr : stdout);
    if (report_check(coffer_writer_create(destination_write, &job->out, &job->options, &writer),
                     job->out.name) &&
        fill_archive(job, writer, &summary) && destination_commit(&job->out)) {
        print_summary(&summary);
    }
    progress_stop();
    coffer_writer_destroy(writer);
}

static void pack_inputs(packing *job)
{
    if (destination_open(&job->out, job->arguments->operands[0], job->arguments)) {
        if (inputs_gather(&job->roots, job->arguments)) {
            write_archive(job);
        }
        inputs_free(&job->roots);
    }
    destination_close(&job->out);
    signals_deliver();
}

static void run(const cli_arguments *arguments)
{
    packing job = {.arguments = arguments, .options = COFFER_WRITE_OPTIONS_INIT};
    if (check_usage(arguments) && parse_options(arguments, &job.options) &&
        policy_parse(&job.rules, arguments)) {
        pack_inputs(&job);
    }
    policy_free(&job.rules);
}

static const cli_option options[] = {
    {"directory", 'C', "DIR", "PATHs are relative to DIR"},
    {"force", 0, NULL, "replace ARCHIVE if it exists"},
    {"level", 0, "N", "or -1 ... -9: fastest to smallest (default: -3)"},
    {"algorithm", 'a', "NAME", "this algorithm for every file, or best to try all"},
    {"rule", 0, "GLOB=NAME", "this algorithm for matching files; repeatable"},
    {"block-size", 0, "SIZE", "from 16K to 64M (default: the level's)"},
    {"no-solid", 0, NULL, "no two files share a block"},
    {"exclude", 0, "GLOB", "leave out what matches; repeatable"},
    {"files-from", 'T', "FILE", "more PATHs, one a line; - is standard input"},
    {"null", '0', NULL, "NUL bytes separate the PATHs of --files-from"},
    {"one-file-system", 0, NULL, "do not enter other file systems"},
    {"owner", 0, "USER", "store this owner, a name or a number, for all"},
    {"group", 0, "GROUP", "store this group for all"},
    {"mtime", 0, "TIME", "store this time, as 2024-05-31 or @SECONDS, for all"},
    {"no-xattrs", 0, NULL, "store no extended attributes, ACLs or capabilities"},
    {"memory", 0, "SIZE", "use fewer threads to stay under SIZE, such as 200M"},
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTION_VERBOSE,
    CLI_OPTIONS_END};

const cli_command pack_command = {
    .name = "pack",
    .usage = "[OPTIONS] ARCHIVE PATH...",
    .summary = "make an archive of files and directories",
    .description =
        "Stores each PATH, with all below it, in a new ARCHIVE; \"-\" is standard output.\n"
        "The archive takes its name only when it is whole and on the disk. The same tree\n"
        "and options give the same bytes; SOURCE_DATE_EPOCH clamps the times.\n",
    .examples = "  coffer pack photos.coffer photos\n"
                "  coffer pack -9 --exclude '*.o' -C project project.coffer .\n"
                "  coffer pack --rule '*.txt=bwt' books.coffer books\n"
                "  git ls-files -z | coffer pack -0 --files-from - sources.coffer\n",
    .options = options,
    .digit_option = "level",
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
