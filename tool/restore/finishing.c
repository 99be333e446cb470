#include "restore/finishing.h"

#include "restore/metadata.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* Its path is not kept: that is its parent's, which came before, and its name. */
typedef struct {
    coffer_id id;
    uint16_t name_start;
    uint16_t path_length;
    bool inherits;
    bool is_wanted;
} noted_directory;

void finishing_add(array *unfinished, restore_job *job, const restore_item *item, bool is_wanted)
{
    const size_t length = strlen(item->path);
    const noted_directory noted = {item->entry->id, (uint16_t)(length - item->entry->name_length),
                                   (uint16_t)length, item->inherits, is_wanted};
    if (!array_append(unfinished, &noted, 1, sizeof noted)) {
        job->has_failed = true;
    }
}

static void finish(restore_job *job, cursor *at, const noted_directory *noted, char *path)
{
    coffer_entry entry;
    path[noted->path_length] = '\0';
    if (!noted->is_wanted || !job_check(job, path, coffer_stat(job->archive, noted->id, &entry))) {
        return;
    }
    const char *name = NULL;
    const int parent = cursor_reach_parent(at, path, &name);
    const int flags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
    const int fd = parent >= 0 ? openat(parent, name[0] != '\0' ? name : ".", flags) : -1;
    if (fd < 0) {
        job_check_errno(job, path, "open the directory to finish it", errno);
        return;
    }
    metadata_apply(job, &(restore_item){&entry, path, noted->inherits}, (node){fd, NULL});
    close(fd);
}

static bool append_name(restore_job *job, const noted_directory *noted, char *path)
{
    coffer_entry entry;
    if (!job_check(job, NULL, coffer_stat(job->archive, noted->id, &entry))) {
        return false;
    }
    if (noted->name_start > 0) {
        path[noted->name_start - 1] = '/';
    }
    memcpy(path + noted->name_start, entry.name, (size_t)(noted->path_length - noted->name_start));
    return true;
}

/* The front of the array, which has been read, serves as the stack of the current path. */
void finishing_run(array *unfinished, restore_job *job, cursor *at)
{
    noted_directory *all = unfinished->items;
    char path[COFFER_PATH_MAX + 1];
    size_t open_count = 0;
    for (size_t i = 0; i < unfinished->count; i++) {
        while (open_count > 0 && all[open_count - 1].path_length > all[i].name_start) {
            finish(job, at, &all[--open_count], path);
        }
        if (!append_name(job, &all[i], path)) {
            break;
        }
        all[open_count++] = all[i];
    }
    while (open_count > 0) {
        finish(job, at, &all[--open_count], path);
    }
    array_free(unfinished);
}
