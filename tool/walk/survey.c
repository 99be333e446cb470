#include "walk/survey.h"

#include "terminal/progress.h"

#include <fcntl.h>

static walk_verdict add_size(void *context, const walk_item *item)
{
    survey *count = context;
    struct stat status;
    if (item->status != NULL) {
        status = *item->status;
    } else if (fstatat(item->file.fd, item->file.name, &status, AT_SYMLINK_NOFOLLOW) != 0) {
        return WALK_SKIP;
    }
    const table_key inode = {status.st_dev, status.st_ino};
    uint64_t unused = 0;
    if (S_ISREG(status.st_mode) && !table_get(&count->counted, inode, &unused)) {
        count->total += (uint64_t)status.st_size;
        if (status.st_nlink > 1 && !table_put(&count->counted, inode, 0)) {
            return WALK_STOP;
        }
    }
    return count->is_cancelled ? WALK_STOP : WALK_ON;
}

/* The walk that packs will meet the same trouble, and report it. */
static walk_verdict ignore(void *context, const char *path, const char *action, int number)
{
    (void)context, (void)path, (void)action, (void)number;
    return WALK_SKIP;
}

static void *run(void *context)
{
    survey *count = context;
    if (walker_run(&count->plan)) {
        progress_set_total(count->total);
    }
    table_free(&count->counted);
    return NULL;
}

void survey_start(survey *count, walk_plan plan)
{
    *count = (survey){.plan = plan};
    count->plan.visit = add_size;
    count->plan.miss = ignore;
    count->plan.context = count;
    count->is_running =
        progress_is_shown() && pthread_create(&count->thread, NULL, run, count) == 0;
}

void survey_stop(survey *count)
{
    if (count->is_running) {
        count->is_cancelled = true;
        pthread_join(count->thread, NULL);
    }
}
