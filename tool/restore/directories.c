#include "restore/directories.h"

#include "cli/report.h"
#include "restore/finishing.h"
#include "restore/metadata.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define NO_ID UINT64_MAX

typedef struct {
    coffer_id id;
    directory_state state;
} chain_link;

static directory_state examine(const directories *made, const char *path)
{
    const int fd = cursor_reach(made->at, path, strlen(path));
    return fd < 0 || metadata_is_inherited_from(made->job, fd) ? DIRECTORY_INHERITED
                                                               : DIRECTORY_PLAIN;
}

/* What the writer gives a root that nobody described, as in `coffer pack a.coffer dir`. */
static bool is_placeholder(const coffer_entry *root)
{
    return root->mode == 0755 && root->uid == 0 && root->gid == 0 && root->mtime == 0 &&
           root->mtime_nanoseconds == 0 && !root->has_attributes;
}

bool directories_start(directories *made, restore_job *job, cursor *at, bool is_target_new)
{
    *made = (directories){.job = job, .at = at};
    coffer_entry root;
    if (is_target_new && job->strip == 0 &&
        job_check(job, "", coffer_stat(job->archive, COFFER_ROOT, &root)) &&
        !is_placeholder(&root)) {
        fchmodat(job->target, ".", S_IRWXU, 0); /* the root may be private */
        finishing_add(&made->unfinished, job, &(restore_item){&root, "", true}, true);
    }
    const chain_link first = {COFFER_ROOT, examine(made, "")};
    return array_append(&made->chain, &first, 1, sizeof first);
}

/* A directory that is there already takes the content, and with --force the metadata too. */
static directory_state merge(directories *made, const restore_item *item, node place, mode_t mode)
{
    restore_job *job = made->job;
    if (job->force && (mode & S_IRWXU) != S_IRWXU) {
        node_set_mode(place, (mode & ALLPERMS) | S_IRWXU); /* if not, what needs it will say */
    }
    finishing_add(&made->unfinished, job, &(restore_item){item->entry, item->path, true},
                  job->force);
    job_count(job, item);
    return examine(made, item->path);
}

static directory_state make_at(directories *made, const restore_item *item, node place)
{
    restore_job *job = made->job;
    const mode_t mode = metadata_first_mode(job, item);
    int error = mkdirat(place.fd, place.name, mode) == 0 ? 0 : errno;
    struct stat found;
    if (error == EEXIST && fstatat(place.fd, place.name, &found, AT_SYMLINK_NOFOLLOW) == 0) {
        if (S_ISDIR(found.st_mode)) {
            return merge(made, item, place, found.st_mode);
        }
        if (!job->force) {
            report(STATUS_INCOMPLETE, item->path,
                   "a %s is in this directory's place, so all below it is left out; "
                   "--force replaces it",
                   S_ISLNK(found.st_mode) ? "symlink" : "file");
            return DIRECTORY_BLOCKED;
        }
        const bool replaced =
            unlinkat(place.fd, place.name, 0) == 0 && mkdirat(place.fd, place.name, mode) == 0;
        error = replaced ? 0 : errno;
    }
    if (!job_check_errno(job, item->path, "make the directory", error)) {
        return DIRECTORY_BLOCKED;
    }
    finishing_add(&made->unfinished, job, item, true);
    job_count(job, item);
    return item->inherits ? examine(made, item->path) : DIRECTORY_PLAIN;
}

static directory_state make(directories *made, const coffer_entry *entry, const char *full_path,
                            directory_state parent)
{
    const restore_item item = {entry, job_strip(made->job, full_path),
                               parent == DIRECTORY_INHERITED};
    if (parent == DIRECTORY_BLOCKED || item.path[0] == '\0') {
        return parent;
    }
    node place;
    place.fd = cursor_reach_parent(made->at, item.path, &place.name);
    if (place.fd < 0) {
        job_check_errno(made->job, item.path, "open its directory", errno);
        return DIRECTORY_BLOCKED;
    }
    return make_at(made, &item, place);
}

/* Cuts the chain to a length, or lengthens it with links that match nothing. NULL if it cannot. */
static chain_link *resize_chain(directories *made, size_t length)
{
    const chain_link unknown = {NO_ID, DIRECTORY_BLOCKED};
    while (made->chain.count < length) {
        if (!array_append(&made->chain, &unknown, 1, sizeof unknown)) {
            made->job->has_failed = true;
            return NULL;
        }
    }
    made->chain.count = length;
    return made->chain.items;
}

/* Puts the ids of the entry's parents in the chain. Returns how many were right already. */
static size_t retrace(directories *made, chain_link *chain, const coffer_visit *visit)
{
    size_t depth = visit->depth - 1;
    for (coffer_id id = visit->entry->parent; depth > 0 && chain[depth].id != id; depth--) {
        coffer_entry parent;
        chain[depth] = (chain_link){id, DIRECTORY_BLOCKED};
        if (!job_check(made->job, visit->path, coffer_stat(made->job->archive, id, &parent))) {
            return visit->depth;
        }
        id = parent.parent;
    }
    return depth + 1;
}

static void make_parents(directories *made, chain_link *chain, const coffer_visit *visit,
                         size_t first)
{
    char path[COFFER_PATH_MAX + 1];
    memcpy(path, visit->path, visit->path_length + 1);
    size_t depth = 1;
    for (char *slash = path; (slash = strchr(slash, '/')) != NULL; *slash++ = '/', depth++) {
        *slash = '\0';
        coffer_entry parent;
        if (depth >= first &&
            job_check(made->job, path, coffer_stat(made->job->archive, chain[depth].id, &parent))) {
            chain[depth].state = make(made, &parent, path, chain[depth - 1].state);
        }
    }
}

directory_state directories_enter_parent(directories *made, const coffer_visit *visit)
{
    chain_link *chain = resize_chain(made, visit->depth);
    if (chain == NULL) {
        return DIRECTORY_BLOCKED;
    }
    const size_t known = retrace(made, chain, visit);
    if (known < visit->depth) {
        make_parents(made, chain, visit, known);
    }
    return chain[visit->depth - 1].state;
}

coffer_id directories_id_at(const directories *made, size_t depth)
{
    return ((const chain_link *)made->chain.items)[depth].id;
}

directory_state directories_enter(directories *made, const coffer_visit *visit)
{
    chain_link *chain = resize_chain(made, visit->depth + 1);
    if (chain == NULL) {
        return DIRECTORY_BLOCKED;
    }
    const directory_state state =
        make(made, visit->entry, visit->path, chain[visit->depth - 1].state);
    chain[visit->depth] = (chain_link){visit->entry->id, state};
    return state;
}

void directories_finish(directories *made)
{
    finishing_run(&made->unfinished, made->job, made->at);
    array_free(&made->chain);
}
