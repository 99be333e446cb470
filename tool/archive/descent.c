#include "archive/descent.h"

#include "cli/report.h"
#include "system/array.h"
#include "terminal/words.h"

#include <stdio.h>
#include <string.h>

/* A directory that is being listed. */
typedef struct {
    coffer_id id;
    uint64_t child_count;
    uint64_t next_child;
    uint64_t lost_count;
    size_t path_length;
} level;

typedef struct {
    coffer_archive *archive;
    coffer_visit_fn visit;
    void *context;
    array levels;
    uint32_t start_depth;
    char cause[256]; /* of the latest loss */
    char path[COFFER_PATH_MAX + 1];
} descent;

static bool visit_entry(descent *walk, const coffer_entry *entry, size_t path_length)
{
    coffer_visit visit = {.entry = entry,
                          .path = walk->path,
                          .path_length = path_length,
                          .depth = walk->start_depth + (uint32_t)walk->levels.count};
    if (walk->visit(walk->context, &visit) != COFFER_OK) {
        return false;
    }
    if (entry->type != COFFER_TYPE_DIRECTORY || visit.skip_children) {
        return true;
    }
    const level entered = {
        .id = entry->id, .child_count = entry->child_count, .path_length = path_length};
    return array_append(&walk->levels, &entered, 1, sizeof entered);
}

static bool note_loss(descent *walk, level *directory, const char *cause)
{
    snprintf(walk->cause, sizeof walk->cause, "%s", cause);
    directory->lost_count++;
    return true;
}

static bool visit_next_child(descent *walk, level *directory)
{
    coffer_entry entry;
    const coffer_status result =
        coffer_child(walk->archive, directory->id, directory->next_child++, &entry);
    if (report_status_of(result) == STATUS_DAMAGED) {
        return note_loss(walk, directory, coffer_last_error());
    }
    size_t length = directory->path_length;
    walk->path[length] = '\0';
    if (!report_check(result, walk->path)) {
        return false;
    }
    if (walk->start_depth + walk->levels.count > COFFER_DEPTH_MAX) {
        return note_loss(walk, directory, "deeper than the limit of 4096 levels");
    }
    if (length + (length > 0) + entry.name_length > COFFER_PATH_MAX) {
        return note_loss(walk, directory, "a path is longer than the limit of 65535 bytes");
    }
    if (length > 0) {
        walk->path[length++] = '/';
    }
    memcpy(walk->path + length, entry.name, entry.name_length + 1);
    return visit_entry(walk, &entry, length + entry.name_length);
}

static void leave_directory(descent *walk, const level *directory)
{
    if (directory->lost_count > 0) {
        walk->path[directory->path_length] = '\0';
        report(STATUS_DAMAGED, walk->path, "lost %s of this directory: %s",
               words_count(directory->lost_count, "entry", "entries").text, walk->cause);
    }
    walk->levels.count--;
}

bool descent_run(coffer_archive *archive, const coffer_entry *start, const char *path,
                 coffer_visit_fn visit, void *context)
{
    descent walk;
    walk.archive = archive;
    walk.visit = visit;
    walk.context = context;
    walk.levels = (array){0};
    walk.start_depth = path[0] != '\0';
    for (const char *slash = path; (slash = strchr(slash, '/')) != NULL; slash++) {
        walk.start_depth++;
    }
    snprintf(walk.path, sizeof walk.path, "%s", path);

    bool going = visit_entry(&walk, start, strlen(walk.path));
    while (going && walk.levels.count > 0) {
        level *directory = (level *)walk.levels.items + walk.levels.count - 1;
        if (directory->next_child < directory->child_count) {
            going = visit_next_child(&walk, directory);
        } else {
            leave_directory(&walk, directory);
        }
    }
    array_free(&walk.levels);
    return going;
}
