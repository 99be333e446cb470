#include "restore/tree.h"

#include "archive/members.h"
#include "cli/report.h"
#include "restore/crew.h"
#include "restore/directories.h"
#include "terminal/words.h"

#include <stdlib.h>

typedef struct {
    restore_job *job;
    directories made;
    link_book links;
    crew *workers;
    coffer_id stripped_parent; /* the directory whose content is now going to the target's top */
    uint64_t stripped_count;   /* entries that --strip-components has left no name for */
    leaf_tools tools;
} restoring;

/*
 * --strip-components lays several directories over each other. They take turns, so that the
 * outcome of a clash does not hang on timing, and no link is made to a name that was replaced.
 */
static void take_turns(restoring *tree, coffer_id parent)
{
    if (parent != tree->stripped_parent) {
        crew_drain(tree->workers);
        links_make(&tree->links, tree->job, &tree->tools);
        if (tree->job->force) {
            links_clear(&tree->links);
        }
        tree->stripped_parent = parent;
    }
}

static void restore_visited(restoring *tree, coffer_visit *visit)
{
    const directory_state parent = directories_enter_parent(&tree->made, visit);
    const restore_item item = {visit->entry, job_strip(tree->job, visit->path),
                               parent == DIRECTORY_INHERITED};
    if (parent != DIRECTORY_BLOCKED && item.path[0] != '\0') {
        take_turns(tree, directories_id_at(&tree->made, tree->job->strip));
    }
    if (parent == DIRECTORY_BLOCKED) {
        visit->skip_children = true;
    } else if (visit->entry->type == COFFER_TYPE_DIRECTORY) {
        visit->skip_children = directories_enter(&tree->made, visit) == DIRECTORY_BLOCKED;
    } else if (item.path[0] == '\0') {
        tree->stripped_count++;
    } else if (!links_defer(&tree->links, tree->job, &item)) {
        crew_add(tree->workers, &item);
    }
}

static coffer_status visit_entry(void *context, coffer_visit *visit)
{
    restoring *tree = context;
    if (visit->depth > 0) {
        restore_visited(tree, visit);
    }
    return job_is_over(tree->job) ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static void restore_members(restoring *tree, const tree_request *request)
{
    tree->workers = crew_create(tree->job, &tree->links, &tree->tools, request->threads);
    if (tree->workers == NULL) {
        return;
    }
    members_visit(tree->job->archive, request->members, request->member_count, visit_entry, tree);
    crew_destroy(tree->workers);
    links_make(&tree->links, tree->job, &tree->tools);
    if (tree->stripped_count > 0) {
        report(STATUS_DONE, NULL, "--strip-components leaves no name for %s",
               words_count(tree->stripped_count, "file", "files").text);
    }
}

void tree_restore(restore_job *job, const tree_request *request)
{
    restoring *tree = calloc(1, sizeof *tree);
    if (tree == NULL) {
        report_no_memory();
        return;
    }
    tree->job = job;
    cursor_init(&tree->tools.at, job->target);
    if (directories_start(&tree->made, job, &tree->tools.at, request->is_target_new)) {
        restore_members(tree, request);
    }
    directories_finish(&tree->made);
    links_clear(&tree->links);
    cursor_close(&tree->tools.at);
    free(tree);
}
