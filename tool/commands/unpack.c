/* coffer unpack */
#include "commands/commands.h"

#include "archive/source.h"
#include "cli/report.h"
#include "cli/values.h"
#include "restore/tree.h"
#include "system/signals.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Like mkdir -p. Tells whether the directory is new; if it cannot be made, errno says why. */
static bool make_directories(const char *directory)
{
    char parent[PATH_MAX];
    for (const char *slash = directory; (slash = strchr(slash, '/')) != NULL; slash++) {
        if (slash > directory && slash[strspn(slash, "/")] != '\0') {
            snprintf(parent, sizeof parent, "%.*s", (int)(slash - directory), directory);
            mkdir(parent, ACCESSPERMS);
        }
    }
    return mkdir(directory, ACCESSPERMS) == 0;
}

static int open_target(const char *directory, bool *is_new)
{
    *is_new = make_directories(directory);
    const int make_error = *is_new || errno == EEXIST ? 0 : errno;
    const int fd = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) {
        report_errno(STATUS_FAILED, directory, "unpack into it",
                     make_error != 0 ? make_error : errno);
    }
    return fd;
}

static void restore(const cli_arguments *arguments, restore_job *job, const tree_request *request)
{
    progress_start(arguments, "unpacking", stdout);
    if (request->member_count == 0) {
        coffer_info info;
        coffer_get_info(job->archive, &info);
        progress_set_total(info.content_size);
    }
    umask(0); /* the archive's modes are meant as they are */
    signals_defer();
    tree_restore(job, request);
    progress_stop();
    job_report_shortfalls(job);
    if (!job_is_over(job) && report_status() != STATUS_FAILED) {
        progress_summary("unpacked %s, %s,", words_count(job->entry_count, "entry", "entries").text,
                         words_size(job->byte_count).text);
    }
}

static void unpack_from(const cli_arguments *arguments, const source *from, uint32_t strip)
{
    const char *directory = cli_value(arguments, "directory");
    tree_request request = {.members = arguments->operands + 1,
                            .member_count = arguments->operand_count - 1,
                            .threads = from->threads};
    restore_job job = {.archive = from->archive,
                       .target =
                           open_target(directory != NULL ? directory : ".", &request.is_target_new),
                       .strip = strip,
                       .force = cli_has(arguments, "force"),
                       .same_owner = !cli_has(arguments, "no-same-owner"),
                       .attributes = !cli_has(arguments, "no-xattrs"),
                       .uid = geteuid(),
                       .gid = getegid(),
                       .lock = PTHREAD_MUTEX_INITIALIZER};
    if (job.target >= 0) {
        restore(arguments, &job, &request);
        close(job.target);
    }
}

static void run(const cli_arguments *arguments)
{
    uint64_t strip = 0;
    source from;
    const bool is_whole = arguments->operand_count == 1;
    if (value_number(arguments, "strip-components", 0, COFFER_DEPTH_MAX, &strip) &&
        source_open(&from, arguments, is_whole ? COFFER_ACCESS_WHOLE : COFFER_ACCESS_EXACT)) {
        unpack_from(arguments, &from, (uint32_t)strip);
        signals_deliver();
        source_close(&from);
    }
}

static const cli_option options[] = {
    {"directory", 'C', "DIR", "unpack into DIR, which is made if missing"},
    {"force", 0, NULL, "replace what exists"},
    {"strip-components", 0, "N", "drop the first N components of each path"},
    {"no-same-owner", 0, NULL, "do not restore owners and groups"},
    {"no-xattrs", 0, NULL, "restore no extended attributes, ACLs or capabilities"},
    {"memory", 0, "SIZE", "use fewer threads and less cache to stay under SIZE"},
    CLI_OPTION_GENERATION,
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTION_VERBOSE,
    CLI_OPTIONS_END};

const cli_command unpack_command = {
    .name = "unpack",
    .usage = "[OPTIONS] ARCHIVE [MEMBER...]",
    .summary = "restore an archive's files, or some of them",
    .description =
        "Restores every entry, or each MEMBER with all below it. A MEMBER that matches\n"
        "nothing literally is tried as a glob. ARCHIVE \"-\" is standard input. Nothing is\n"
        "written outside the target, and without --force nothing is overwritten.\n",
    .examples = "  coffer unpack photos.coffer\n"
                "  coffer unpack -C /tmp/may photos.coffer 'photos/2024-05-*'\n"
                "  cat tool.coffer | coffer unpack --strip-components 1 -C /opt/tool -\n",
    .options = options,
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
