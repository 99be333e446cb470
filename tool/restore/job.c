#include "restore/job.h"

#include "cli/report.h"
#include "system/signals.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    exit_status status;
    const char *action;
    const char *advice;
} shortfall_texts[] = {
    [SHORTFALL_OWNER] = {STATUS_DONE, "set the owner", "; --no-same-owner does not try"},
    [SHORTFALL_MODE] = {STATUS_INCOMPLETE, "set the mode", ""},
    [SHORTFALL_TIME] = {STATUS_INCOMPLETE, "set the time", ""},
    [SHORTFALL_ATTRIBUTE] = {STATUS_INCOMPLETE, "set an attribute", "; --no-xattrs does not try"},
    [SHORTFALL_SPECIAL] = {STATUS_INCOMPLETE, "make the device or special file", ""},
    [SHORTFALL_HARD_LINK] = {STATUS_DONE, "make the hard link", "; copied instead"}};

bool job_is_over(restore_job *job)
{
    return atomic_load_explicit(&job->has_failed, memory_order_relaxed) || signals_pending();
}

/* The target cannot hold this one entry, for its name or for what has that name now. */
static bool concerns_one_entry(int number)
{
    return number == ENAMETOOLONG || number == EILSEQ || number == EINVAL || number == EPERM ||
           number == ENOTSUP || number == ENOTEMPTY || number == EISDIR || number == ENOTDIR ||
           number == EBUSY;
}

bool job_check_errno(restore_job *job, const char *path, const char *action, int number)
{
    if (number == 0) {
        return true;
    }
    if (number == EEXIST && !job->force) {
        report(STATUS_INCOMPLETE, path, "it exists already, and is kept; --force replaces it");
    } else if (concerns_one_entry(number)) {
        report_errno(STATUS_INCOMPLETE, path, action, number);
    } else {
        report_errno(STATUS_FAILED, path, action, number);
        if (number != EACCES && number != EFBIG && number != ENOENT) {
            job->has_failed = true;
        }
    }
    return false;
}

bool job_check(restore_job *job, const char *path, coffer_status result)
{
    if (result == COFFER_ERROR_MEMORY) {
        job->has_failed = true;
    }
    return report_check(result, path);
}

void job_count(restore_job *job, const restore_item *item)
{
    job->entry_count++;
    progress_name(item->path);
}

void job_note_shortfall(restore_job *job, shortfall kind, const char *path, int number)
{
    pthread_mutex_lock(&job->lock);
    if (job->shortfalls[kind].count++ == 0) {
        job->shortfalls[kind].number = number;
        job->shortfalls[kind].path = strdup(path); /* without memory, the warning goes without it */
    }
    pthread_mutex_unlock(&job->lock);
}

void job_report_shortfalls(restore_job *job)
{
    for (size_t kind = 0; kind < SHORTFALL_KINDS; kind++) {
        const uint64_t count = job->shortfalls[kind].count;
        if (count > 0) {
            report(shortfall_texts[kind].status, job->shortfalls[kind].path, "cannot %s%s%s: %s%s",
                   shortfall_texts[kind].action, count > 1 ? ", nor for " : "",
                   count > 1 ? words_count(count - 1, "other entry", "other entries").text : "",
                   strerror(job->shortfalls[kind].number), shortfall_texts[kind].advice);
            free(job->shortfalls[kind].path);
        }
    }
}

const char *job_strip(const restore_job *job, const char *path)
{
    for (uint32_t i = 0; i < job->strip && path[0] != '\0'; i++) {
        path = strchrnul(path, '/');
        path += path[0] == '/';
    }
    return path;
}
