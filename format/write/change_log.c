#include "write/change_log.h"

#include <stdlib.h>

#include "base/error.h"
#include "write/carry_over.h"

coffer_status change_log_add(change_log *log, coffer_change change)
{
    coffer_update_summary *totals = &log->totals;
    totals->added += change.kind == COFFER_CHANGE_ADDED;
    totals->removed += change.kind == COFFER_CHANGE_REMOVED;
    totals->changed +=
        change.kind == COFFER_CHANGE_CHANGED || change.kind == COFFER_CHANGE_METADATA;
    if (!log->watcher || change.differences == DIFFERS_IN_FORM) {
        return COFFER_OK;
    }
    change.differences &= ~DIFFERS_IN_FORM;
    const logged_change logged = {change, log->paths.size};
    buffer_put(&log->paths, change.path, strlen(change.path) + 1);
    return !log->paths.failed && ARRAY_PUSH(log->changes, logged) ? COFFER_OK : FAIL_MEMORY();
}

/* A slash ends a name, so it sorts before every byte of one. */
static int rank_of(char byte)
{
    return byte == '\0' ? 0 : byte == '/' ? 1 : 2 + (uint8_t)byte;
}

static int compare_paths(const void *left, const void *right)
{
    const char *a = ((const logged_change *)left)->change.path;
    const char *b = ((const logged_change *)right)->change.path;
    for (; *a != '\0' && *a == *b; a++) {
        b++;
    }
    return rank_of(*a) - rank_of(*b);
}

coffer_status change_log_deliver(change_log *log)
{
    for (size_t i = 0; i < log->changes.count; i++) {
        log->changes.items[i].change.path =
            (const char *)log->paths.data + log->changes.items[i].path_at;
    }
    ARRAY_SORT(log->changes, compare_paths);
    for (size_t i = 0; i < log->changes.count; i++) {
        TRY(log->watcher(log->context, &log->changes.items[i].change));
    }
    return COFFER_OK;
}

void change_log_free(change_log *log)
{
    free(log->changes.items);
    buffer_free(&log->paths);
}
