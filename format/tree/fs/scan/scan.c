/* The last stage of a scan: gives the sink what was fetched, in order, and warns of the rest. */
#include "tree/fs/scan/scan.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/path.h"
#include "tree/fs/scan/attributes.h"
#include "tree/fs/scan/identity.h"
#include "tree/fs/scan/prefetch.h"
#include "tree/fs/scan/presumed.h"
#include "tree/fs/scan/walker.h"

#define EXCLUDED_NOTICES_MAX 3

/* A name is compared with so many different files that have its status. */
#define LOOKALIKES_MAX 8

/* The name under which a file with several was stored. */
typedef struct {
    size_t offset; /* in the committer's names */
    const scan_input *input;
    file_trust trust;
    uint32_t sighting;
    coffer_id base_id;  /* TRUST_PRESUMED */
    uint64_t lookalike; /* the index of an earlier file with the same status, plus one; or 0 */
} first_name;

typedef struct {
    const scan_plan *plan;
    entry_sink *sink;
    bool has_stored; /* any input */
    bool has_missed;
    bool is_repeating;     /* the items were committed before, as unchanged */
    size_t excluded_count; /* of the inputs */
    uint64_t changed_count;
    presumed_list presumed;
    fetcher fetch; /* for the items that no worker has fetched */
    attribute_list attributes;
    spelling_buffer spelling;
    ARRAY_OF(first_name) first_names;
    pair_map linked; /* from a file_key() to the index of its first name */
    buffer names;
    pair_map doubts; /* from a device to identity_is_doubtful() */
    buffer skipped;  /* the path of a directory whose items are passed over, or empty */
    const scan_input *skipped_input; /* that it came from */

    /* The item that is being committed. */
    const scan_item *item;
    const char *path;
    bool is_faithful; /* the sink has got all of it, as it was under its status */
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

/* The next scan must not take what the archive has at this path for what its directory held. */
static coffer_status note_gap(const committer *commit)
{
    return places_miss(&commit->plan->changes->places,
                       stat_cache_hash_path(STAT_CACHE_ROOT_HASH, commit->path));
}

static coffer_status leave_out(committer *commit)
{
    TRY(note_gap(commit));
    commit->has_missed = true;
    commit->is_faithful = false;
    return skip_children(commit);
}

/* The source has the path, so an update keeps what the base has there. */
static coffer_status leave_as_it_was(committer *commit)
{
    if (commit->sink->miss && !commit->item->is_deleted && commit->item->kind != ITEM_PARENT) {
        TRY(commit->sink->miss(commit->sink, commit->path));
    }
    return leave_out(commit);
}

/* A path that is renamed would not lead its reader to the file. */
static const char *path_for_message(committer *commit)
{
    const input_list *inputs = &commit->plan->inputs;
    const char *path = input_list_below_prefix(inputs, commit->path);
    const char *source = commit->item->kind != ITEM_PARENT
                             ? input_source_path(commit->item->input, path, &commit->spelling)
                             : NULL;
    return source ? source : path;
}

/* Running out of memory or descriptors says nothing about the file, and would hit the next too. */
static coffer_status miss(committer *commit, scan_failure cause)
{
    tree_events *events = commit->plan->events;
    const bool is_fatal = cause.error == ENOMEM || cause.error == EMFILE || cause.error == ENFILE;
    const coffer_severity severity = is_fatal ? COFFER_SEVERITY_FAILED : COFFER_SEVERITY_INCOMPLETE;
    const char *path = path_for_message(commit);
    TRY(cause.error != 0 ? events_warn_errno(events, severity, path, cause.action, cause.error)
                         : events_warn(events, severity, path, "cannot %s", cause.action));
    return leave_as_it_was(commit);
}

static coffer_status add_content(committer *commit, const fetched_item *found, bool *is_whole)
{
    entry_sink *sink = commit->sink;
    tree_events *events = commit->plan->events;
    content_outcome outcome = found->outcome;
    if (commit->is_repeating && commit->plan->options->find_total) {
        events_set_total(events, events->total + (uint64_t)found->status.st_size);
    }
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
    commit->is_faithful = false;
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

/* The index of the latest file with several names that has this status, plus one; or 0. */
static uint64_t find_by_status(const committer *commit, const struct stat *status)
{
    uint64_t index = 0;
    return fetch_may_be_linked(commit->plan, status) &&
                   pair_map_get(&commit->linked, file_key(status), &index)
               ? index + 1
               : 0;
}

/* A diff reads no content here, and compares that of every name by itself. */
static bool is_doubtful(committer *commit, const struct stat *status)
{
    const pair_key device = {status->st_dev, 0};
    uint64_t doubt = 0;
    if (!commit->plan->wants_no_content && !pair_map_get(&commit->doubts, device, &doubt)) {
        doubt = identity_is_doubtful(&commit->plan->inputs,
                                     (scanned_name){commit->item->input, commit->path}, status);
        return pair_map_put(&commit->doubts, device, doubt) != COFFER_OK || doubt;
    }
    return doubt;
}

/* Two names that are unchanged, and were one file, need not be read. */
static bool is_name_of(const committer *commit, const fetched_item *found, const first_name *first)
{
    const scan_plan *plan = commit->plan;
    coffer_entry own;
    coffer_entry other;
    if (found->state == FETCH_UNCHANGED && first->trust == TRUST_PRESUMED &&
        coffer_stat(plan->base, found->base_id, &own) == COFFER_OK &&
        coffer_stat(plan->base, first->base_id, &other) == COFFER_OK && own.inode == other.inode) {
        return true;
    }
    const scanned_name name = {first->input, (const char *)commit->names.data + first->offset};
    return identity_have_same_content(
        &plan->inputs, name, (scanned_name){commit->item->input, commit->path}, &found->status);
}

static const first_name *find_first_name(committer *commit, const fetched_item *found)
{
    uint64_t next = find_by_status(commit, &found->status);
    for (int tries = 0; next != 0 && tries < LOOKALIKES_MAX; tries++) {
        const first_name *first = &commit->first_names.items[next - 1];
        if (found->state == FETCH_OTHER_NAME || !is_doubtful(commit, &found->status) ||
            is_name_of(commit, found, first)) {
            return first;
        }
        next = first->lookalike;
    }
    return NULL;
}

static coffer_status add_first_name(committer *commit, const struct stat *status, first_name name)
{
    name.offset = commit->names.size;
    name.input = commit->item->input;
    name.lookalike = find_by_status(commit, status);
    buffer_put(&commit->names, commit->path, strlen(commit->path) + 1);
    if (commit->names.failed || !ARRAY_PUSH(commit->first_names, name)) {
        return FAIL_MEMORY();
    }
    return pair_map_put(&commit->linked, file_key(status), commit->first_names.count - 1);
}

/* False for a file that a mount or a symlink shows in the place of its directory's entry. */
static bool is_as_listed(const committer *commit, const fetched_item *found)
{
    const scan_item *item = commit->item;
    return !item->is_followed && found->status.st_dev == item->directory.high &&
           item->listed_inode == (uint32_t)found->status.st_ino;
}

static coffer_status note_sighting(committer *commit, const fetched_item *found,
                                   file_system_kind kind, file_trust trust, uint32_t *number)
{
    const uint32_t directory =
        is_as_listed(commit, found) ? commit->item->directory_number : NO_PLACE;
    *number = NO_SIGHTING;
    return found->has_stamp ? change_tracker_note(commit->plan->changes, commit->item->history,
                                                  directory, &found->status, kind, trust, number)
                            : COFFER_OK;
}

static coffer_status note_untrusted(committer *commit, const fetched_item *found)
{
    uint32_t unused = 0;
    return note_sighting(commit, found, found->file_system, TRUST_NONE, &unused);
}

/* A hard link is as good as its first name. If that one is proven, no clock has a say. */
static coffer_status note_link(committer *commit, const fetched_item *found, first_name first)
{
    const bool is_presumed = first.trust == TRUST_PRESUMED;
    uint32_t own = 0;
    TRY(note_sighting(commit, found, is_presumed ? FILE_SYSTEM_LOCAL : found->file_system,
                      first.trust == TRUST_NONE ? TRUST_NONE : TRUST_READ, &own));
    return is_presumed
               ? presumed_add(&commit->presumed, commit->item, commit->path, first.sighting, own)
               : COFFER_OK;
}

/* Whether the item is a directory that is stored without its entries only as the options ask. */
static bool is_partial(const committer *commit)
{
    const item_kind kind = commit->item->kind;
    return commit->plan->options->no_recursion && (kind == ITEM_UNOPENED || kind == ITEM_DIRECTORY);
}

/* Remembers a stored entry for its other names, for the proof, and for the next scan. */
static coffer_status note_stored(committer *commit, const fetched_item *found,
                                 const first_name *first)
{
    const path_history history = commit->item->history;
    const bool is_presumed = found->state == FETCH_UNCHANGED;
    commit->changed_count += S_ISREG(found->status.st_mode) && !found->is_as_base;
    if (commit->item->kind == ITEM_UNOPENED || is_partial(commit) ||
        (S_ISREG(found->status.st_mode) && !is_as_listed(commit, found))) {
        TRY(note_gap(commit));
    }
    if (is_presumed) {
        change_tracker_presume(commit->plan->changes, history,
                               change_stamp(history, &found->status));
    }
    if (first) {
        return note_link(commit, found, *first);
    }
    first_name own = {.trust = is_presumed                                ? TRUST_PRESUMED
                               : found->is_settled && commit->is_faithful ? TRUST_READ
                                                                          : TRUST_NONE,
                      .base_id = found->base_id};
    TRY(note_sighting(commit, found, found->file_system, own.trust, &own.sighting));
    if (is_presumed) {
        TRY(presumed_add(&commit->presumed, commit->item, commit->path, own.sighting,
                         own.sighting));
    }
    return fetch_may_be_linked(commit->plan, &found->status)
               ? add_first_name(commit, &found->status, own)
               : COFFER_OK;
}

static coffer_status describe(committer *commit, const fetched_item *found, const buffer *metadata,
                              tree_entry *offered)
{
    const scan_plan *plan = commit->plan;
    const scan_item *item = commit->item;
    const char *below_prefix = input_list_below_prefix(&plan->inputs, commit->path);
    const bool is_prefix = below_prefix != commit->path && below_prefix[0] == '\0';
    *offered = (tree_entry){.entry = entry_from_status(&found->status),
                            .id = found->base_id,
                            .is_unchanged = found->state == FETCH_UNCHANGED,
                            .may_merge = plan->inputs.has_several_directories || is_prefix};
    coffer_new_entry *entry = &offered->entry;
    entry->path = commit->path;
    entry->implied = item->kind == ITEM_PARENT;
    entry->partial = is_partial(commit);
    if (plan->options->rule_count > 0 && entry->type == COFFER_TYPE_FILE) {
        offered->spelling = input_spell(item->input, below_prefix, &commit->spelling);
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
    TRY(attributes_from_records(&commit->attributes, records, commit->path, plan->events,
                                &commit->is_faithful));
    if (!commit->is_faithful && plan->base) {
        TRY(attributes_keep_earlier(&commit->attributes, records, plan->base, entry));
    }
    entry->attributes = commit->attributes.items;
    entry->attribute_count = commit->attributes.count;
    return COFFER_OK;
}

static coffer_status add_entry(committer *commit, const fetched_item *found, const buffer *metadata)
{
    tree_entry offered;
    bool taken = false;
    TRY(describe(commit, found, metadata, &offered));
    const first_name *first = find_first_name(commit, found);
    offered.link_to = first ? (const char *)commit->names.data + first->offset : NULL;
    TRY(commit->sink->add(commit->sink, &offered, &taken));
    if (!taken && !commit->plan->wants_no_content) {
        TRY(note_untrusted(commit, found));
        return leave_as_it_was(commit);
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
    return is_whole ? note_stored(commit, found, first) : note_untrusted(commit, found);
}

static coffer_status commit_fetched(committer *commit, const fetched_item *found,
                                    const buffer *metadata)
{
    switch (found->state) {
    case FETCH_FAILED:
        TRY(note_untrusted(commit, found));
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
static bool needs_fetching(committer *commit, const fetched_item *found)
{
    return !found || found->state == FETCH_DEFERRED ||
           (found->state == FETCH_FAILED && found->failure.error == EMFILE) ||
           (found->state == FETCH_OTHER_NAME &&
            (find_by_status(commit, &found->status) == 0 || is_doubtful(commit, &found->status)));
}

/* A list from find may name thousands that are excluded, so only the first few get a notice. */
static coffer_status pass_over_excluded(committer *commit)
{
    if (commit->excluded_count++ < EXCLUDED_NOTICES_MAX) {
        TRY(events_warn(commit->plan->events, COFFER_SEVERITY_NOTICE, path_for_message(commit),
                        "%s this input, so it is passed over",
                        commit->item->is_tagged ? "a tag file excludes" : "an exclude matches"));
    }
    /* The tag was found only after the scan had claimed the path for its record. */
    return commit->item->is_tagged ? note_gap(commit) : COFFER_OK;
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

static coffer_status commit_batches(committer *commit, prefetch *ahead)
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
    return COFFER_OK;
}

static coffer_status commit_all(committer *commit, fill_fn fill, void *context)
{
    prefetch *ahead = NULL;
    coffer_status status = prefetch_create(commit->plan, fill, context, &ahead);
    status = status == COFFER_OK ? commit_batches(commit, ahead) : status;
    prefetch_destroy(ahead);
    return status;
}

static coffer_status commit_inputs(committer *commit)
{
    walker *walk = NULL;
    coffer_status status = walker_create(commit->plan, &walk);
    status = status == COFFER_OK ? commit_all(commit, walker_fill, walk) : status;
    walker_destroy(walk);
    TRY(status);
    if (commit->has_stored) {
        return COFFER_OK;
    }
    if (commit->has_missed) {
        return FAIL(COFFER_ERROR_NOT_FOUND, "none of the inputs could be read");
    }
    return !commit->has_missed && commit->excluded_count > 0 && commit->plan->writer
               ? FAIL(COFFER_ERROR_NOT_FOUND, "every input is excluded")
               : COFFER_OK;
}

/* Reads the files that were presumed unchanged, and have no proof. */
static coffer_status commit_unproven(committer *commit)
{
    TRY(presumed_withdraw(&commit->presumed, commit->plan));
    if (commit->presumed.unproven.count == 0) {
        return COFFER_OK;
    }
    /* Every name of such a file comes again, and the first has to bring the content. */
    pair_map_free(&commit->linked);
    commit->linked = (pair_map){0};
    commit->skipped_input = NULL;
    /* The program has heard of these entries. No worker is running now. */
    tree_events *events = commit->plan->events;
    const coffer_events callbacks = events->callbacks;
    events->callbacks.entry = NULL;
    commit->is_repeating = true;
    const coffer_status status = commit_all(commit, presumed_fill, &commit->presumed);
    events->callbacks.entry = callbacks.entry;
    return status;
}

coffer_status scan_commit(const scan_plan *plan, entry_sink *sink, uint64_t *changed_count)
{
    committer commit = {.plan = plan, .sink = sink, .fetch = fetcher_make(plan)};
    coffer_status status = commit_inputs(&commit);
    status = status == COFFER_OK ? commit_unproven(&commit) : status;
    *changed_count = commit.changed_count;
    fetcher_free(&commit.fetch);
    attribute_list_free(&commit.attributes);
    free(commit.spelling.text);
    presumed_free(&commit.presumed);
    free(commit.first_names.items);
    pair_map_free(&commit.linked);
    pair_map_free(&commit.doubts);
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
                      .changes = &changes,
                      .start_time = clock_in_nanoseconds(CLOCK_REALTIME_COARSE),
                      .wants_no_content = sink->wants_no_content};
    coffer_status status = input_list_init(&plan.inputs, directory, options, events);
    if (status == COFFER_OK) {
        status = glob_list_add_excludes(&excludes, &options->selection);
    }
    uint64_t unused = 0;
    status = status == COFFER_OK ? scan_commit(&plan, sink, &unused) : status;
    change_tracker_free(&changes);
    input_list_free(&plan.inputs);
    glob_list_free(&excludes);
    return status;
}
