/* The last stage of a scan: gives the sink what was fetched, in order, and warns of the rest. */
#include "tree/fs/scan/scan.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "tree/fs/path.h"
#include "tree/fs/scan/attributes.h"
#include "tree/fs/scan/prefetch.h"

#define EXCLUDED_NOTICES_MAX 3

typedef struct {
    const scan_plan *plan;
    change_tracker *changes;
    entry_sink *sink;
    bool has_stored; /* any input */
    bool has_missed;
    size_t excluded_count; /* of the inputs */
    fetcher fetch;         /* for the items that no worker has fetched */
    attribute_list attributes;
    spelling_buffer spelling;
    pair_map first_names; /* from a file with several names to the offset of the stored one */
    buffer names;         /* at those offsets */
    buffer skipped;       /* the path of a directory whose items are passed over, or empty */
    const scan_input *skipped_input; /* that it came from */

    /* The item that is being committed. */
    const scan_item *item;
    const char *path;
} committer;

static coffer_status skip_children(committer *commit)
{
    if (commit->item->kind != ITEM_DIRECTORY) {
        return COFFER_OK;
    }
    commit->skipped_input = commit->item->input;
    commit->skipped.size = 0;
    buffer_put(&commit->skipped, commit->path, strlen(commit->path) + 1);
    return commit->skipped.failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status leave_out(committer *commit)
{
    commit->has_missed = true;
    TRY(change_tracker_except(commit->changes, commit->path));
    return skip_children(commit);
}

/* Running out of memory or descriptors says nothing about the file, and would hit the next too. */
static coffer_status miss(committer *commit, scan_failure cause)
{
    tree_events *events = commit->plan->events;
    const bool is_fatal = cause.error == ENOMEM || cause.error == EMFILE || cause.error == ENFILE;
    const coffer_severity severity = is_fatal ? COFFER_SEVERITY_FAILED : COFFER_SEVERITY_INCOMPLETE;
    TRY(cause.error != 0
            ? events_warn_errno(events, severity, commit->path, cause.action, cause.error)
            : events_warn(events, severity, commit->path, "cannot %s", cause.action));
    if (commit->sink->miss && !commit->item->is_deleted && commit->item->kind != ITEM_PARENT) {
        TRY(commit->sink->miss(commit->sink, commit->path));
    }
    return leave_out(commit);
}

static coffer_status add_content(committer *commit, const fetched_item *found, bool *is_whole)
{
    entry_sink *sink = commit->sink;
    tree_events *events = commit->plan->events;
    content_outcome outcome = found->outcome;
    if (found->state == FETCH_OPEN) {
        outcome = content_copy(sink, found->fd, &found->status, events);
        TRY(outcome.written);
    } else if (found->content_size > 0) {
        TRY(sink->write(sink, found->content, found->content_size));
        TRY(events_advance(events, found->content_size));
    }
    *is_whole = outcome.read_error == 0;
    TRY(sink->end_file(sink, *is_whole));
    if (!*is_whole) {
        return miss(commit, (scan_failure){"read", outcome.read_error});
    }
    if (!outcome.change) {
        return COFFER_OK;
    }
    TRY(change_tracker_except(commit->changes, commit->path));
    return events_warn(events, COFFER_SEVERITY_INCOMPLETE, commit->path,
                       "it %s while it was read; what was read is stored", outcome.change);
}

static coffer_new_entry entry_from_status(const struct stat *status)
{
    coffer_new_entry entry = COFFER_NEW_ENTRY_INIT;
    entry.type = node_type_of(status->st_mode);
    entry.mode = status->st_mode & 07777;
    entry.uid = status->st_uid;
    entry.gid = status->st_gid;
    entry.mtime = status->st_mtim.tv_sec;
    entry.mtime_nanoseconds = (uint32_t)status->st_mtim.tv_nsec;
    entry.size_hint = S_ISREG(status->st_mode) ? (uint64_t)status->st_size : 0;
    if (S_ISCHR(status->st_mode) || S_ISBLK(status->st_mode)) {
        entry.device_major = major(status->st_rdev);
        entry.device_minor = minor(status->st_rdev);
    }
    return entry;
}

static const char *find_first_name(const committer *commit, const struct stat *status)
{
    uint64_t offset = 0;
    return fetch_may_be_linked(commit->plan, status) &&
                   pair_map_get(&commit->first_names, inode_key(status), &offset)
               ? (const char *)commit->names.data + offset
               : NULL;
}

static coffer_status describe(committer *commit, const fetched_item *found, const buffer *metadata,
                              tree_entry *offered)
{
    const scan_plan *plan = commit->plan;
    const scan_item *item = commit->item;
    *offered = (tree_entry){.entry = entry_from_status(&found->status),
                            .link_to = find_first_name(commit, &found->status),
                            .id = found->base_id,
                            .is_unchanged = found->state == FETCH_UNCHANGED,
                            .may_merge = plan->inputs.has_several_directories};
    coffer_new_entry *entry = &offered->entry;
    entry->path = commit->path;
    entry->implied = item->kind == ITEM_PARENT;
    entry->partial = item->kind == ITEM_UNOPENED && plan->options->no_recursion;
    if (plan->options->rule_count > 0 && entry->type == COFFER_TYPE_FILE) {
        offered->spelling = input_spell(item->input, commit->path, &commit->spelling);
    }
    if (metadata->failed ||
        (plan->options->rule_count > 0 && entry->type == COFFER_TYPE_FILE && !offered->spelling)) {
        return FAIL_MEMORY();
    }
    const uint8_t *start = metadata->data + found->metadata_offset;
    cursor records = {start, start + found->metadata_size, false};
    size_t length = 0;
    const char *target = cursor_string(&records, COFFER_TARGET_MAX + 1, &length);
    entry->target = entry->type == COFFER_TYPE_SYMLINK ? target : NULL;
    bool is_complete = true;
    TRY(attributes_from_records(&commit->attributes, records, commit->path, plan->events,
                                &is_complete));
    entry->attributes = commit->attributes.items;
    entry->attribute_count = commit->attributes.count;
    return is_complete ? COFFER_OK : change_tracker_except(commit->changes, commit->path);
}

static coffer_status add_entry(committer *commit, const fetched_item *found, const buffer *metadata)
{
    tree_entry offered;
    bool taken = false;
    TRY(describe(commit, found, metadata, &offered));
    TRY(commit->sink->add(commit->sink, &offered, &taken));
    if (!taken && !commit->plan->wants_no_content) {
        return leave_out(commit);
    }
    if (commit->sink->skip_children) {
        TRY(skip_children(commit));
    }
    bool is_whole = true;
    if (!offered.link_to && (found->state == FETCH_OPEN || found->state == FETCH_READ)) {
        TRY(add_content(commit, found, &is_whole));
    } else if (!offered.link_to && offered.is_unchanged) {
        TRY(events_advance(commit->plan->events, offered.entry.size_hint));
    }
    commit->has_stored |= is_whole && !offered.entry.implied;
    if (!is_whole || offered.link_to || !fetch_may_be_linked(commit->plan, &found->status)) {
        return COFFER_OK;
    }
    TRY(pair_map_put(&commit->first_names, inode_key(&found->status), commit->names.size));
    buffer_put(&commit->names, commit->path, strlen(commit->path) + 1);
    return commit->names.failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status commit_fetched(committer *commit, const fetched_item *found,
                                    const buffer *metadata)
{
    switch (found->state) {
    case FETCH_FAILED:
        return miss(commit, found->failure);
    case FETCH_ARCHIVE:
        TRY(events_remark(commit->plan->events, commit->path,
                          "this is the archive itself, and is left out"));
        return leave_out(commit);
    case FETCH_TEMPORARY:
        return leave_out(commit);
    default:
        return add_entry(commit, found, metadata);
    }
}

/* A worker that ran short of descriptors may have been one of too many. */
static bool needs_fetching(const committer *commit, const fetched_item *found)
{
    return !found || found->state == FETCH_DEFERRED ||
           (found->state == FETCH_FAILED && found->failure.error == EMFILE) ||
           (found->state == FETCH_OTHER_NAME && !find_first_name(commit, &found->status));
}

/* A list from find may name thousands that are excluded, so only the first few get a notice. */
static coffer_status pass_over_excluded(committer *commit)
{
    if (commit->excluded_count++ < EXCLUDED_NOTICES_MAX) {
        TRY(events_warn(commit->plan->events, COFFER_SEVERITY_NOTICE, commit->path,
                        "an exclude matches this input, so it is passed over"));
    }
    /* Only a long list is recorded as covering more than was read. */
    return commit->changes->list_hash != 0 && commit->plan->base
               ? change_tracker_except(commit->changes, commit->path)
               : COFFER_OK;
}

static coffer_status commit_item(committer *commit, const ready_batch *ready, size_t index)
{
    const scan_item *item = commit->item = &ready->batch->items[index];
    const char *path = commit->path = scan_item_path(ready->batch, index);
    if (item->input == commit->skipped_input &&
        path_is_within(path, (const char *)commit->skipped.data)) {
        return COFFER_OK;
    }
    if (item->kind == ITEM_EXCLUDED) {
        return pass_over_excluded(commit);
    }
    const fetched_item *found = ready->results ? &ready->results[index] : NULL;
    if (!needs_fetching(commit, found)) {
        return commit_fetched(commit, found, ready->metadata);
    }
    fetched_item own;
    commit->fetch.metadata.size = 0;
    fetch_item(&commit->fetch, item, path, &own);
    const coffer_status status = commit_fetched(commit, &own, &commit->fetch.metadata);
    if (own.state == FETCH_OPEN) {
        close(own.fd);
    }
    return status;
}

static coffer_status commit_all(committer *commit, prefetch *ahead)
{
    for (;;) {
        ready_batch ready;
        TRY(prefetch_next(ahead, &ready));
        TRY(events_advance(commit->plan->events, 0));
        if (!ready.batch) {
            break;
        }
        for (size_t i = 0; i < ready.batch->count; i++) {
            TRY(commit_item(commit, &ready, i));
        }
    }
    const bool has_nothing = commit->has_missed && !commit->has_stored && !commit->plan->base;
    return has_nothing ? FAIL(COFFER_ERROR_NOT_FOUND, "none of the inputs could be read")
                       : COFFER_OK;
}

coffer_status scan_commit(const scan_plan *plan, change_tracker *changes, entry_sink *sink)
{
    committer commit = {
        .plan = plan, .changes = changes, .sink = sink, .fetch = fetcher_make(plan)};
    prefetch *ahead = NULL;
    coffer_status status = prefetch_create(plan, changes, &ahead);
    status = status == COFFER_OK ? commit_all(&commit, ahead) : status;
    prefetch_destroy(ahead);
    fetcher_free(&commit.fetch);
    free(commit.attributes.items);
    free(commit.spelling.text);
    pair_map_free(&commit.first_names);
    buffer_free(&commit.names);
    buffer_free(&commit.skipped);
    return status;
}

coffer_status scan_run(const char *directory, const coffer_tree_options *options,
                       tree_events *events, entry_sink *sink)
{
    glob_list excludes = {0};
    change_tracker changes = {0};
    scan_plan plan = {.options = options,
                      .events = events,
                      .excludes = &excludes,
                      .wants_no_content = sink->wants_no_content};
    coffer_status status = input_list_init(&plan.inputs, directory, options, events);
    if (status == COFFER_OK) {
        status = glob_list_add_excludes(&excludes, &options->selection);
    }
    if (status == COFFER_OK) {
        status = change_tracker_init(&changes, &(buffer){0}, options, &plan.inputs, true);
        plan.start_time = changes.current.time;
    }
    status = status == COFFER_OK ? scan_commit(&plan, &changes, sink) : status;
    change_tracker_free(&changes);
    input_list_free(&plan.inputs);
    glob_list_free(&excludes);
    return status;
}
