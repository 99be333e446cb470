#include "packing/job.h"

#include "cli/report.h"
#include "packing/policy.h"
#include "packing/producer.h"
#include "packing/usage.h"
#include "system/signals.h"
#include "terminal/json.h"
#include "terminal/progress.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* Reading ahead gets this fraction of --memory, on top of what the writer is allowed. */
#define READ_AHEAD_SHARE 16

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
    if (!policy_check_sparse(arguments) || !usage_check_inputs(arguments) ||
        !write_options_parse(arguments, &job->writing) || !policy_parse(arguments, &job->tree) ||
        !usage_check_order(arguments)) {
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
    const bool has_left_out = report_status() != STATUS_DONE ||
                              options.selection.exclude_count > 0 || options.strip_components > 0;
    return watch.has_entries || !(has_left_out || options.exact) ||
           check_added(COFFER_ERROR_NOT_FOUND, archive);
}

static bool fill_from_stream(const packing_job *job, coffer_writer *writer, const char *name,
                             const char *archive)
{
    const char *command = cli_value(job->arguments, "stdin-command");
    producer child = {.output = STDIN_FILENO};
    if (command != NULL && !producer_start(&child, command)) {
        return false;
    }
    const bool is_added =
        check_added(coffer_writer_add_stream(writer, child.output, name, &job->tree), archive);
    return command != NULL ? producer_finish(&child, is_added, archive) : is_added;
}

/* An update encodes only what changed, so there it is the reading that shows the progress. */
bool job_fill(packing_job *job, coffer_writer *writer, const char *archive)
{
    coffer_tree_options *options = &job->tree;
    options->events = progress_events();
    options->events.entry = job->names_no_entries ? NULL : options->events.entry;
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
    /* An empty list is more likely a failed find than a wish for an empty generation. */
    if (options->exact && usage_has_paths(job->arguments) && options->input_count == 0) {
        report(STATUS_FAILED, archive,
               "not written, since --exact was given an empty list of PATHs");
        return false;
    }
    if (stream != NULL && !fill_from_stream(job, writer, stream, archive)) {
        return false;
    }
    if (!usage_has_paths(job->arguments)) {
        return true;
    }
    const coffer_status result = coffer_writer_add_tree(writer, NULL, options);
    /* A stream cannot be read again, so it is kept even if every PATH is missing. */
    return (result == COFFER_ERROR_NOT_FOUND && stream != NULL) || check_added(result, archive);
}

void job_print_fields(const cli_arguments *arguments, const coffer_write_summary *summary)
{
    const coffer_write_summary totals = summary != NULL ? *summary : (coffer_write_summary){0};
    printf("\"status\": %d, \"dry_run\": %s", report_final_status(),
           json_bool(cli_has(arguments, "dry-run")));
    json_next_number("entries", totals.entry_count, summary != NULL);
    json_next_number("size", totals.content_size, summary != NULL);
    json_next_number("archive_size", totals.archive_size, summary != NULL);
}

void job_free(packing_job *job)
{
    if (job->from_fd >= 0) {
        close(job->from_fd);
    }
    paths_free(&job->paths);
    policy_free(&job->tree);
}
