/* Walks the tree without recursion, holding the paths to the format's limits. */
#include "index/walk.h"

#include <inttypes.h>
#include <stdlib.h>

#include "index/archive.h"
#include "index/entries.h"

/* A directory that the walk is inside. */
typedef struct {
    coffer_id directory;
    coffer_id first; /* its children's ids go from here to before `end` */
    coffer_id next;
    coffer_id end;
    uint64_t lost_count; /* of its children, to damage */
    size_t path_length;
} level;

struct archive_walker {
    coffer_archive *archive;
    coffer_id start;
    bool has_started;
    coffer_fault_fn lost;                                             /* NULL to stop at damage */
    bool (*passes_over)(void *context, coffer_id id, uint32_t depth); /* may be NULL */
    void *context;
    failure latest_loss;
    uint64_t lost_count; /* in all directories */
    coffer_entry entry;  /* the one that was visited last */
    size_t path_length;
    uint32_t start_depth;
    uint32_t open_levels;
    char path[COFFER_PATH_MAX + 2];
    level levels[COFFER_DEPTH_MAX + 1];
};

static coffer_status check_limits(size_t path_length, uint32_t depth)
{
    if (depth > COFFER_DEPTH_MAX) {
        return FAIL_DAMAGED("damaged index: a path is deeper than the limit of %d levels",
                            COFFER_DEPTH_MAX);
    }
    if (path_length > COFFER_PATH_MAX) {
        return FAIL_DAMAGED("damaged index: a path is past the limit of %d bytes", COFFER_PATH_MAX);
    }
    return COFFER_OK;
}

/* Builds the start's path from its last name back to the root. */
static coffer_status find_start_path(archive_walker *walk, coffer_id start)
{
    char *const end = walk->path + sizeof walk->path;
    size_t length = 0; /* with a slash after each name */
    for (coffer_id id = start; id != COFFER_ROOT; id = walk->entry.parent) {
        TRY(coffer_stat(walk->archive, id, &walk->entry));
        length += walk->entry.name_length + 1;
        TRY(check_limits(length - 1, ++walk->start_depth));
        char *name = end - length;
        memcpy(name, walk->entry.name, walk->entry.name_length);
        name[walk->entry.name_length] = '/';
    }
    walk->path_length = length > 0 ? length - 1 : 0;
    memmove(walk->path, end - length, walk->path_length);
    return coffer_stat(walk->archive, start, &walk->entry);
}

static void open_level(archive_walker *walk)
{
    const coffer_entry *entry = &walk->entry;
    walk->levels[walk->open_levels++] = (level){.directory = entry->id,
                                                .first = entry->first_child,
                                                .next = entry->first_child,
                                                .end = entry->first_child + entry->child_count,
                                                .path_length = walk->path_length};
}

static coffer_status enter_next_child(archive_walker *walk, level *open)
{
    TRY(entry_get_child(&walk->archive->index, open->directory, open->first, open->next++,
                        &walk->entry));
    const size_t name_at = open->path_length + (open->path_length > 0);
    walk->path_length = name_at + walk->entry.name_length;
    TRY(check_limits(walk->path_length, walk->start_depth + walk->open_levels));
    walk->path[open->path_length] = '/';
    memcpy(walk->path + name_at, walk->entry.name, walk->entry.name_length);
    return COFFER_OK;
}

/* Steps over the child that failed, and the rest of its page if that is the cause. */
static coffer_status lose_children(archive_walker *walk, level *open)
{
    const coffer_id failed = open->next - 1;
    walk->latest_loss.status = COFFER_OK;
    failure_keep(&walk->latest_loss, COFFER_ERROR_DAMAGED);
    open->next = min64(open->end, table_skip_damage(&walk->archive->index, TABLE_ENTRIES, failed));
    open->lost_count += open->next - failed;
    walk->lost_count += open->next - failed;
    /* Only directories that claim each other's children can lose more than there is. */
    return walk->lost_count < walk->archive->ends.end.roots[TABLE_ENTRIES].record_count
               ? COFFER_OK
               : failure_raise(&walk->latest_loss);
}

static coffer_status leave_directory(archive_walker *walk, const level *open)
{
    walk->open_levels--;
    if (!walk->lost || open->lost_count == 0) {
        return COFFER_OK;
    }
    failure loss = {0};
    failure_keep(&loss, FAIL_DAMAGED("lost %" PRIu64 " %s of this directory: %s", open->lost_count,
                                     open->lost_count == 1 ? "entry" : "entries",
                                     walk->latest_loss.cause));
    walk->path[open->path_length] = '\0';
    return walk->lost(walk->context, walk->path, loss.status, loss.cause);
}

/* Moves to the next entry that can be read, if there is one. */
static coffer_status advance(archive_walker *walk, bool *has_entry)
{
    while (walk->open_levels > 0) {
        level *open = &walk->levels[walk->open_levels - 1];
        while (
            open->next < open->end && walk->passes_over &&
            walk->passes_over(walk->context, open->next, walk->start_depth + walk->open_levels)) {
            open->next++;
        }
        if (open->next == open->end) {
            TRY(leave_directory(walk, open));
            continue;
        }
        const coffer_status status = enter_next_child(walk, open);
        if (status != COFFER_ERROR_DAMAGED || !walk->lost) {
            return status;
        }
        TRY(lose_children(walk, open));
    }
    *has_entry = false;
    return COFFER_OK;
}

coffer_status archive_walker_next(archive_walker *walk, coffer_visit *visit)
{
    bool has_entry = true;
    if (walk->has_started && walk->entry.child_count > 0 && !visit->skip_children) {
        open_level(walk);
    }
    TRY(walk->has_started ? advance(walk, &has_entry) : find_start_path(walk, walk->start));
    walk->has_started = true;
    walk->path_length = has_entry ? walk->path_length : 0;
    walk->path[walk->path_length] = '\0';
    *visit = (coffer_visit){.entry = has_entry ? &walk->entry : NULL,
                            .path = walk->path,
                            .path_length = walk->path_length,
                            .depth = walk->start_depth + walk->open_levels};
    return COFFER_OK;
}

coffer_status archive_walker_create(coffer_archive *archive, coffer_id start, coffer_fault_fn lost,
                                    void *context, archive_walker **created)
{
    /* Not cleared whole: most walks touch little of the path and the levels. */
    archive_walker *walk = malloc(sizeof *walk);
    if (!walk) {
        return FAIL_MEMORY();
    }
    memset(walk, 0, offsetof(archive_walker, path));
    walk->archive = archive;
    walk->start = start;
    walk->lost = lost;
    walk->context = context;
    *created = walk;
    return COFFER_OK;
}

void archive_walker_filter(archive_walker *walk,
                           bool (*passes_over)(void *context, coffer_id id, uint32_t depth))
{
    walk->passes_over = passes_over;
}

void archive_walker_destroy(archive_walker *walk)
{
    free(walk);
}

static coffer_status visit_all(archive_walker *walk, coffer_visit_fn visit)
{
    coffer_visit next = {0};
    TRY(archive_walker_next(walk, &next));
    while (next.entry) {
        TRY(visit(walk->context, &next));
        TRY(archive_walker_next(walk, &next));
    }
    return COFFER_OK;
}

coffer_status coffer_walk_past_damage(coffer_archive *archive, coffer_id start,
                                      coffer_visit_fn visit, coffer_fault_fn lost, void *context)
{
    archive_walker *walk = NULL;
    TRY(archive_walker_create(archive, start, lost, context, &walk));
    const coffer_status status = visit_all(walk, visit);
    archive_walker_destroy(walk);
    return status;
}

coffer_status coffer_walk(coffer_archive *archive, coffer_id start, coffer_visit_fn visit,
                          void *context)
{
    return coffer_walk_past_damage(archive, start, visit, NULL, context);
}

coffer_status walk_ignore_loss(void *context, const char *directory, coffer_status status,
                               const char *cause)
{
    (void)context;
    (void)directory;
    (void)status;
    (void)cause;
    return COFFER_OK;
}

coffer_status walk_ignoring_loss(coffer_archive *archive, coffer_visit_fn visit, void *context)
{
    return coffer_walk_past_damage(archive, COFFER_ROOT, visit, walk_ignore_loss, context);
}
