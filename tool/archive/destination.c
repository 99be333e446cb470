#include "archive/destination.h"

#include "archive/naming.h"
#include "archive/privacy.h"
#include "cli/report.h"
#include "system/signals.h"
#include "terminal/words.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* As when `coffer pack photos/a photos/b` has the archive's name forgotten. */
static bool holds_other_data(const char *name)
{
    struct stat found;
    return stat(name, &found) == 0 && S_ISREG(found.st_mode) && found.st_size > 0 &&
           !naming_has_archive_suffix(name) && naming_count_generations(name) == 0;
}

static void report_existing(const destination *out)
{
    const uint64_t count = naming_count_generations(out->name);
    if (count == 0 && !out->is_derived && holds_other_data(out->name)) {
        report(STATUS_FAILED, out->name,
               "it exists already, and is no archive; the archive's name comes first");
        return;
    }
    if (count == 0) {
        report(STATUS_FAILED, out->name, "it exists already; --force replaces it");
        return;
    }
    report(STATUS_FAILED, out->name, "it exists already; %s--force replaces it, and drops its %s",
           out->is_derived ? "" : "'coffer update' adds to it, while ",
           words_count(count, "generation", "generations").text);
}

static bool check(const destination *out, coffer_status result)
{
    if (result == COFFER_ERROR_EXISTS) {
        report_existing(out);
        return false;
    }
    return report_check(result, out->name);
}

/* With `> file`, /dev/stdout is an empty file that exists, and needs no --force. */
static bool is_standard_output(const char *name)
{
    struct stat found;
    struct stat standard;
    return strncmp(name, "/dev/", strlen("/dev/")) == 0 && stat(name, &found) == 0 &&
           fstat(STDOUT_FILENO, &standard) == 0 && found.st_ino == standard.st_ino &&
           found.st_dev == standard.st_dev && found.st_size == 0;
}

static bool open_output(destination *out, const char *name, const cli_arguments *arguments)
{
    const bool is_dash = strcmp(name, "-") == 0;
    const bool replaces = cli_has(arguments, "force");
    out->name = is_dash ? "standard output" : name;
    out->is_stdout = is_dash || is_standard_output(name);
    out->replaced_count = replaces && !out->is_stdout ? naming_count_generations(name) : 0;
    out->replaces_other_data = replaces && !out->is_stdout && holds_other_data(name);
    signal(SIGPIPE, SIG_IGN); /* a reader that leaves early gets a message and status 4 */
    if (!naming_check_new(arguments, name) ||
        !check(out, out->is_stdout ? coffer_output_open_fd(STDOUT_FILENO, &out->file)
                                   : coffer_output_open(name, replaces, &out->file))) {
        return false;
    }
    coffer_output_info info;
    coffer_output_get_info(out->file, &info);
    if (info.has_temporary_name) {
        signals_defer();
    }
    if (info.access_differs) {
        report(STATUS_DONE, out->name,
               "the new archive cannot take over the owner, group or ACL of the one it replaces");
    }
    return !isatty(info.fd) ||
           cli_refuse(arguments,
                      "an archive is not written to a terminal; name a file or use a pipe");
}

bool destination_open(destination *out, const char *name, const cli_arguments *arguments)
{
    *out = (destination){0};
    return open_output(out, name, arguments);
}

bool destination_check_directory(const char *name)
{
    char *copy = strdup(name);
    if (copy == NULL) {
        return report_no_memory();
    }
    const int error = faccessat(AT_FDCWD, dirname(copy), W_OK | X_OK, 0) == 0 ? 0 : errno;
    free(copy);
    if (error != 0) {
        report_errno(STATUS_FAILED, name, "create", error);
    }
    return error == 0;
}

bool destination_open_dry(destination *out, const char *name, const cli_arguments *arguments)
{
    const bool is_dash = strcmp(name, "-") == 0;
    *out = (destination){.name = is_dash ? "standard output" : name};
    if (is_dash || is_standard_output(name) || !naming_check_new(arguments, name)) {
        return report_status() != STATUS_USAGE;
    }
    struct stat existing;
    if (stat(name, &existing) != 0) {
        return destination_check_directory(name);
    }
    if (!S_ISREG(existing.st_mode)) {
        return true;
    }
    if (!cli_has(arguments, "force")) {
        report_existing(out);
        return false;
    }
    const uint64_t count = naming_count_generations(name);
    if (count > 1) {
        report(STATUS_DONE, name, "--force would drop the %s that it has",
               words_count(count, "generation", "generations").text);
    }
    out->replaced = open(name, O_PATH | O_CLOEXEC);
    return destination_check_directory(name) &&
           (out->replaced < 0 || check(out, coffer_output_open_fd(out->replaced, &out->file)));
}

bool destination_open_derived(destination *out, const char *name, const cli_arguments *arguments,
                              int original)
{
    *out = (destination){.is_derived = true};
    struct stat existing;
    const bool is_fresh = stat(name, &existing) != 0;
    /* A file with a temporary name could be opened by others before its mode is narrowed. */
    const mode_t usual = umask(S_IRWXG | S_IRWXO);
    umask(usual | privacy_mask(original));
    const bool is_open = open_output(out, name, arguments);
    umask(usual);
    if (!is_open || out->is_stdout || !(is_fresh || S_ISREG(existing.st_mode))) {
        return is_open;
    }
    coffer_output_info info;
    coffer_output_get_info(out->file, &info);
    if (!privacy_restrict(info.fd, original, is_fresh)) {
        report(STATUS_DONE, name,
               "its file system lets users read it who cannot read the original");
    }
    return true;
}

/* Replacing an archive without a history is just what --force is known to do. */
static void tell_of_replaced(const destination *out)
{
    if (out->replaces_other_data) {
        report(STATUS_DONE, out->name, "--force has replaced a file that was no archive");
    }
    if (out->replaced_count > 1) {
        report(STATUS_DONE, out->name, "--force dropped the %s that it had%s",
               words_count(out->replaced_count, "generation", "generations").text,
               out->is_derived ? "" : "; 'coffer update' adds one and keeps the rest");
    }
}

bool destination_check_verify(const destination *out, const cli_arguments *arguments)
{
    coffer_output_info info;
    coffer_output_get_info(out->file, &info);
    return !cli_has(arguments, "verify") ||
           (!out->is_stdout && (fcntl(info.fd, F_GETFL) & O_ACCMODE) == O_RDWR) ||
           cli_refuse(arguments, "--verify reads the archive back, so it needs a file's name; "
                                 "or run 'coffer verify' where the archive arrives");
}

bool destination_commit(destination *out)
{
    if (!check(out, coffer_output_flush(out->file))) {
        return false;
    }
    signals_defer(); /* replacing goes by a temporary name */
    if (signals_pending() || !check(out, coffer_output_commit(out->file))) {
        return false;
    }
    tell_of_replaced(out);
    report_work_done();
    return true;
}

void destination_close(destination *out)
{
    coffer_output_close(out->file);
    out->file = NULL;
    if (out->replaced > 0) {
        close(out->replaced);
    }
    out->replaced = 0;
}
