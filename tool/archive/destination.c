#include "archive/destination.h"

#include "cli/report.h"
#include "system/signals.h"

#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool check(const destination *out, coffer_status result)
{
    if (result == COFFER_ERROR_EXISTS) {
        report(STATUS_FAILED, out->name, "it exists already; --force replaces it");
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

bool destination_open(destination *out, const char *name, const cli_arguments *arguments)
{
    const bool is_dash = strcmp(name, "-") == 0;
    *out = (destination){.name = is_dash ? "standard output" : name,
                         .is_stdout = is_dash || is_standard_output(name)};
    signal(SIGPIPE, SIG_IGN); /* a reader that leaves early gets a message and status 4 */
    if (!check(out, out->is_stdout
                        ? coffer_output_open_fd(STDOUT_FILENO, &out->file)
                        : coffer_output_open(name, cli_has(arguments, "force"), &out->file))) {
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

int destination_write(void *context, const void *data, size_t size)
{
    const destination *out = context;
    return coffer_output_write(out->file, data, size);
}

bool destination_commit(destination *out)
{
    if (!check(out, coffer_output_flush(out->file))) {
        return false;
    }
    signals_defer(); /* replacing goes by a temporary name */
    return !signals_pending() && check(out, coffer_output_commit(out->file));
}

void destination_close(destination *out)
{
    coffer_output_close(out->file);
    out->file = NULL;
}
