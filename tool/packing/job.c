#include "packing/job.h"

#include "archive/naming.h"
#include "cli/report.h"
#include "packing/policy.h"
#include "system/signals.h"
#include "terminal/progress.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Reading ahead gets this fraction of --memory, on top of what the writer is allowed. */
#define READ_AHEAD_SHARE 16

static bool has_paths(const cli_arguments *arguments)
{
    return arguments->operand_count > 1 || cli_has(arguments, "files-from");
}

static size_t count_dashes(const cli_arguments *arguments, const char *option)
{
    size_t count = 0;
    size_t position = 0;
    for (const char *value; (value = cli_next_value(arguments, option, &position)) != NULL;) {
        count += strcmp(value, "-") == 0;
    }
    return count;
}

static size_t count_values(const cli_arguments *arguments, const char *option)
{
    size_t count = 0;
    for (size_t position = 0; cli_next_value(arguments, option, &position) != NULL;) {
        count++;
    }
    return count;
}

static bool check_standard_input(const cli_arguments *arguments)
{
    const size_t users = count_values(arguments, "stdin-name") + count_dashes(arguments, "from") +
                         count_dashes(arguments, "files-from") +
                         count_dashes(arguments, "exclude-from");
    if (users > 1) {
        return cli_refuse(arguments, "standard input can serve only one option");
    }
    const char *name = cli_value(arguments, "stdin-name");
    if (name == NULL) {
        return true;
    }
    const char *slash = strrchr(name, '/');
    const char *last = slash != NULL ? slash + 1 : name;
    const bool climbs = strncmp(name, "../", strlen("../")) == 0 || strstr(name, "/../") != NULL;
    return (!climbs && strcmp(last, "") != 0 && strcmp(last, ".") != 0 &&
            strcmp(last, "..") != 0) ||
           cli_refuse(arguments, "--stdin-name: '%s' cannot name a file in an archive", name);
}

static bool check_usage(const cli_arguments *arguments)
{
    static const char *const for_paths[] = {"directory", "no-recursion", "dereference",
                                            "one-file-system"};
    const bool has_from = cli_has(arguments, "from");
    const bool has_stream = cli_has(arguments, "stdin-name");
    if (cli_has(arguments, "null") && !cli_has(arguments, "files-from")) {
        return cli_refuse(arguments, "-0 goes with --files-from; for no compression use -a store");
    }
    if (has_from && (has_paths(arguments) || has_stream || count_values(arguments, "from") > 1)) {
        return cli_refuse(arguments, "--from takes one tar or zip, in place of all other inputs; "
                                     "add more with 'coffer update'");
    }
    if (!has_from && cli_has(arguments, "charset")) {
        return cli_refuse(arguments, "--charset goes with --from, for the names in a zip");
    }
    if (!has_from && !has_stream && !has_paths(arguments)) {
        return cli_refuse_missing(arguments,
                                  "give the archive's name, and then at least one PATH to pack");
    }
    for (size_t i = 0; !has_paths(arguments) && i < sizeof for_paths / sizeof *for_paths; i++) {
        if (cli_has(arguments, for_paths[i])) {
            return cli_refuse(arguments, "--%s applies to PATHs, and there are none", for_paths[i]);
        }
    }
    if (!has_from && !has_paths(arguments) &&
        (cli_has(arguments, "exclude") || cli_has(arguments, "exclude-from"))) {
        return cli_refuse(arguments, "standard input alone leaves nothing to exclude");
    }
    return check_standard_input(arguments);
}

/* In `pack --label a.coffer notes.txt more`, the notes would be taken for the archive. */
static bool check_name_not_taken(const cli_arguments *arguments, const struct stat *first)
{
    const cli_setting *taker = cli_last_before_operands(arguments);
    const char *name = arguments->operands[0];
    if (taker == NULL || !naming_has_archive_suffix(taker->value) ||
        naming_has_archive_suffix(name) || first->st_size == 0 ||
        naming_count_generations(name) > 0) {
        return true;
    }
    return cli_refuse(
        arguments,
        "'%s' was taken as the value of --%s, and '%s' is no archive; give --%s a value of its own",
        taker->value, taker->name, name, taker->name);
}

/* `coffer pack notes.txt a.coffer` must not cost the notes, not even with --force. */
static bool check_order(const cli_arguments *arguments)
{
    const char *command = arguments->command->name;
    const char *first = arguments->operands[0];
    const char *last = arguments->operands[arguments->operand_count - 1];
    struct stat existing;
    if (strcmp(first, "-") == 0 || stat(first, &existing) != 0) {
        return true;
    }
    if (!check_name_not_taken(arguments, &existing)) {
        return false;
    }
    if (naming_has_archive_suffix(last) && !naming_has_archive_suffix(first) &&
        (S_ISDIR(existing.st_mode) ||
         (S_ISREG(existing.st_mode) && naming_count_generations(first) == 0))) {
        return cli_refuse(arguments, "the archive comes first; did you mean 'coffer %s %s %s%s'?",
                          command, last, first, arguments->operand_count > 2 ? " ..." : "");
    }
    return !S_ISDIR(existing.st_mode) ||
           cli_refuse(arguments,
                      "'%s' is a directory; the archive's name comes first, as in "
                      "'coffer %s a.coffer %s'",
                      first, command, first);
}

static bool open_from(packing_job *job, const char *file)
{
    const bool is_stdin = strcmp(file, "-") == 0;
    job->from = is_stdin ? "standard input" : file;
    job->from_fd = is_stdin ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                            : open(file, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    if (job->from_fd < 0) {
        report_errno(STATUS_FAILED, job->from, "open", errno);
        return false;
    }
    return !isatty(job->from_fd) ||
           cli_refuse(job->arguments, "--from does not read a terminal; name a file or use a pipe");
}

/* The writer knows how much is encoded, and the source how much there is. */
static coffer_status on_encoded(void *context, uint64_t done, uint64_t total)
{
    (void)context, (void)total;
    progress_set(done);
    return signals_pending() ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static coffer_status on_read(void *context, uint64_t done, uint64_t total)
{
    (void)context, (void)done;
    progress_set_total(total);
    return signals_pending() ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

bool job_prepare(packing_job *job, const cli_arguments *arguments)
{
    *job = (packing_job){.arguments = arguments, .from_fd = -1};
    if (!policy_check_sparse(arguments) || !check_usage(arguments) ||
        !write_options_parse(arguments, &job->writing) || !policy_parse(arguments, &job->tree) ||
        !check_order(arguments)) {
        return false;
    }
    job->writing.progress = on_encoded;
    if (job->writing.memory_limit > 0) {
        job->tree.memory_limit = job->writing.memory_limit / READ_AHEAD_SHARE + 1;
    }
    const char *from = cli_value(arguments, "from");
    return from != NULL ? open_from(job, from) : paths_gather(&job->paths, arguments);
}

static bool check_added(coffer_status result, const char *archive)
{
    if (result == COFFER_ERROR_NOT_FOUND) {
        report(STATUS_FAILED, archive, "not written, since none of the inputs could be packed");
        return false;
    }
    return report_tree_result(result, archive);
}

typedef struct {
    coffer_path_fn name; /* may be NULL */
    bool has_entries;
} import_watch;

static coffer_status note_imported(void *context, const char *path)
{
    import_watch *watch = context;
    watch->has_entries = watch->has_entries || path[0] != '\0';
    return watch->name != NULL ? watch->name(NULL, path) : COFFER_OK;
}

static bool fill_from_import(packing_job *job, coffer_writer *writer, const char *archive)
{
    coffer_tree_options options = job->tree;
    import_watch watch = {.name = options.events.entry};
    options.events.entry = note_imported;
    options.events.context = &watch;
    /* Nothing is written after a limit, so that is no mere "incomplete". */
    const coffer_status result = coffer_writer_import(writer, job->from_fd, &options);
    if (!report_tree_result(result == COFFER_ERROR_LIMIT ? COFFER_ERROR_DAMAGED : result,
                            job->from)) {
        return false;
    }
    const bool has_left_out = report_status() != STATUS_DONE || options.selection.exclude_count > 0;
    return watch.has_entries || !has_left_out || check_added(COFFER_ERROR_NOT_FOUND, archive);
}

/* An update encodes only what changed, so there it is the reading that shows the progress. */
bool job_fill(packing_job *job, coffer_writer *writer, const char *archive)
{
    coffer_tree_options *options = &job->tree;
    options->events = progress_events();
    if (job->writing.progress != NULL) {
        options->events.progress = on_read;
    }
    if (job->from != NULL) {
        return fill_from_import(job, writer, archive);
    }
    const char *stream = cli_value(job->arguments, "stdin-name");
    options->find_total = progress_is_shown() && stream == NULL;
    options->inputs = job->paths.inputs.items;
    options->input_count = job->paths.inputs.count;
    if (stream != NULL &&
        !check_added(coffer_writer_add_stream(writer, STDIN_FILENO, stream, options), archive)) {
        return false;
    }
    if (!has_paths(job->arguments)) {
        return true;
    }
    const coffer_status result = coffer_writer_add_tree(writer, NULL, options);
    /* A stream cannot be read again, so it is kept even if every PATH is missing. */
    return (result == COFFER_ERROR_NOT_FOUND && stream != NULL) || check_added(result, archive);
}

void job_free(packing_job *job)
{
    if (job->from_fd >= 0) {
        close(job->from_fd);
    }
    paths_free(&job->paths);
    policy_free(&job->tree);
}
