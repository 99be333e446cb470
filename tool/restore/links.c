#include "restore/links.h"

#include "cli/report.h"
#include "system/staging.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    coffer_id id;
    bool inherits;
} waiting_name;

static table_key inode_of(const restore_item *item)
{
    return (table_key){0, item->entry->inode};
}

bool links_defer(link_book *book, restore_job *job, const restore_item *item)
{
    if (item->entry->link_count < 2) {
        return false;
    }
    const waiting_name name = {item->entry->id, item->inherits};
    uint64_t unused = 0;
    const bool was_met = table_get(&book->met, inode_of(item), &unused);
    if (!(was_met ? array_append(&book->waiting, &name, 1, sizeof name)
                  : table_put(&book->met, inode_of(item), 0))) {
        job->has_failed = true;
    }
    return was_met;
}

void links_note_restored(link_book *book, restore_job *job, const restore_item *item)
{
    if (item->entry->link_count < 2) {
        return;
    }
    pthread_mutex_lock(&job->lock);
    if (!table_put(&book->restored, inode_of(item), item->entry->id)) {
        job->has_failed = true;
    }
    pthread_mutex_unlock(&job->lock);
}

/* Reads an entry, and finds its path below the target in `buffer`. NULL after reporting. */
static const char *locate(restore_job *job, coffer_id id, coffer_entry *entry,
                          char buffer[COFFER_PATH_MAX + 1])
{
    char *path = buffer + COFFER_PATH_MAX;
    *path = '\0';
    coffer_entry parent;
    for (coffer_entry *step = entry;; id = step->parent, step = &parent) {
        if (!job_check(job, NULL, coffer_stat(job->archive, id, step))) {
            return NULL;
        }
        if (id == COFFER_ROOT) {
            return job_strip(job, path);
        }
        const size_t separator = step != entry;
        if (step->name_length + separator > (size_t)(path - buffer)) {
            report(STATUS_DAMAGED, step->name, "the archive has changed while it was read");
            return NULL;
        }
        path -= step->name_length + separator;
        memset(mempcpy(path, step->name, step->name_length), '/', separator);
    }
}

static int make_link(const void *context, int directory, const char *name)
{
    const node *existing = context;
    return linkat(existing->fd, existing->name, directory, name, 0) == 0 ? 0 : errno;
}

/* Returns 0, or an errno value. */
static int link_paths(const restore_job *job, cursor *from, const char *existing_path, cursor *to,
                      const char *path)
{
    node existing;
    node place;
    existing.fd = cursor_reach_parent(from, existing_path, &existing.name);
    if (existing.fd < 0 || (place.fd = cursor_reach_parent(to, path, &place.name)) < 0) {
        return errno;
    }
    return staging_make(place.fd, place.name, job->force, make_link, &existing);
}

/* False if the item needs content of its own: no other name has it, or can share it. */
static bool try_link(const link_book *book, restore_job *job, cursor *from, leaf_tools *tools,
                     const restore_item *item)
{
    uint64_t existing = 0;
    if (!table_get(&book->restored, inode_of(item), &existing)) {
        return false;
    }
    coffer_entry entry;
    const char *existing_path = locate(job, existing, &entry, tools->buffer);
    if (existing_path == NULL) {
        return false;
    }
    const int error = link_paths(job, from, existing_path, &tools->at, item->path);
    if (error == EMLINK || error == EXDEV || error == EPERM || error == ENOTSUP) {
        job_note_shortfall(job, SHORTFALL_HARD_LINK, item->path, error);
        return false;
    }
    if (job_check_errno(job, item->path, "make the hard link", error)) {
        job_count(job, item);
    }
    return true;
}

void links_make(link_book *book, restore_job *job, leaf_tools *tools)
{
    cursor from;
    cursor_init(&from, job->target);
    const waiting_name *names = book->waiting.items;
    for (size_t i = 0; i < book->waiting.count && !job_is_over(job); i++) {
        char buffer[COFFER_PATH_MAX + 1];
        coffer_entry entry;
        const restore_item item = {&entry, locate(job, names[i].id, &entry, buffer),
                                   names[i].inherits};
        if (item.path != NULL && !try_link(book, job, &from, tools, &item) &&
            leaf_restore(job, tools, &item)) {
            links_note_restored(book, job, &item);
        }
    }
    book->waiting.count = 0;
    cursor_close(&from);
}

void links_clear(link_book *book)
{
    table_free(&book->met);
    table_free(&book->restored);
    array_free(&book->waiting);
}
