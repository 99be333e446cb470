#include "tree/diff/comparison.h"

#include "base/path.h"
#include "index/walk.h"
#include "tree/diff/entries.h"
#include "tree/diff/stored_content.h"

/* How many entries are compared between two chances to cancel. */
#define HEARTBEAT_ENTRIES 1024

static bool is_against_disk(const comparison *run)
{
    return run->changes.directory >= 0;
}

static coffer_status warn_of_loss(void *context, const char *directory, coffer_status status,
                                  const char *cause)
{
    const comparison *run = context;
    return members_warn_of_damage(run->changes.events, directory, FAIL(status, "%s", cause));
}

static coffer_status step_older(comparison *run, bool skip_children)
{
    run->next.skip_children = skip_children;
    const coffer_status status = archive_walker_next(run->older, &run->next);
    if (status != COFFER_OK || !run->next.entry) {
        archive_walker_destroy(run->older);
        run->older = NULL;
    }
    return members_warn_of_damage(run->changes.events, NULL, status);
}

static coffer_status add_one_sided(comparison *run, const char *path, coffer_change_kind kind,
                                   coffer_type type)
{
    return path[0] == '\0'
               ? COFFER_OK
               : changes_add(&run->changes,
                             &(coffer_change){.path = path, .kind = kind, .type = type}, NULL);
}

/* Passes the older entries before `path`, or all if that is NULL. The source does not have them. */
static coffer_status pass_removed(comparison *run, const char *path)
{
    while (run->older && (!path || path_compare(run->next.path, path) < 0)) {
        const coffer_visit *old = &run->next;
        const member_verdict verdict = member_filter_judge(
            &run->filter, old->path, old->depth, old->entry->type == COFFER_TYPE_DIRECTORY);
        const bool is_unknown = run->unreadable && path_is_within(old->path, run->unreadable);
        if (verdict == MEMBER_CHOSEN && !is_unknown &&
            !(is_against_disk(run) && archive_source_is_mere_parent(old->entry))) {
            TRY(add_one_sided(run, old->path, COFFER_CHANGE_REMOVED, old->entry->type));
        }
        TRY(step_older(run, verdict == MEMBER_PASSED));
    }
    return COFFER_OK;
}

static coffer_status find_first_name(pair_map *groups, pair_key key, uint64_t serial,
                                     uint64_t *first)
{
    if (pair_map_get(groups, key, first)) {
        return COFFER_OK;
    }
    *first = serial;
    return pair_map_put(groups, key, serial);
}

/* A name's links differ if it shares its inode with another earlier name than it did before. */
static coffer_status compare_links(comparison *run, const tree_entry *offered,
                                   uint32_t *differences)
{
    const coffer_entry *old = run->next.entry;
    if (old->type == COFFER_TYPE_DIRECTORY || (old->link_count < 2 && !offered->link_to)) {
        return COFFER_OK;
    }
    const char *group = offered->link_to ? offered->link_to : offered->entry.path;
    const size_t length = strlen(group);
    const pair_key key = {(uint64_t)hash_bytes(1, group, length) << 32 | length,
                          (uint64_t)hash_bytes(2, group, length) << 32 |
                              hash_bytes(3, group, length)};
    uint64_t old_first = 0;
    uint64_t new_first = 0;
    TRY(find_first_name(&run->old_groups, (pair_key){0, old->inode}, run->serial, &old_first));
    TRY(find_first_name(&run->new_groups, key, run->serial, &new_first));
    /* An earlier name that had no links before is in no group yet. */
    coffer_entry first;
    const bool joins_single = offered->link_to && new_first == run->serial &&
                              coffer_resolve(run->changes.archive, group, &first) == COFFER_OK &&
                              first.inode != old->inode;
    *differences |= old_first != new_first || joins_single ? COFFER_DIFFERS_LINKS : 0U;
    return COFFER_OK;
}

static coffer_status find_differences(comparison *run, const tree_entry *offered,
                                      uint32_t *differences)
{
    coffer_archive *older = run->changes.archive;
    const coffer_entry *old = run->next.entry;
    if (old->type != offered->entry.type) {
        *differences = COFFER_DIFFERS_TYPE;
        return COFFER_OK;
    }
    coffer_new_entry described;
    TRY(archive_source_describe(older, old, run->next.path, &run->details, &described));
    *differences = entries_compare_records(&described, &offered->entry);
    TRY(compare_links(run, offered, differences));
    bool differs = false;
    if (offered->archive && old->type == COFFER_TYPE_FILE &&
        old->size == offered->entry.size_hint) {
        TRY(stored_content_differs(older, old, offered->archive, offered->id, &differs));
    }
    *differences |= differs ? COFFER_DIFFERS_CONTENT : 0U;
    return COFFER_OK;
}

static coffer_status compare_pair(comparison *run, const tree_entry *offered)
{
    const coffer_entry *old = run->next.entry;
    if (is_against_disk(run) && archive_source_is_mere_parent(old) &&
        offered->entry.type == COFFER_TYPE_DIRECTORY) {
        return COFFER_OK;
    }
    coffer_change change = {
        .path = offered->entry.path, .kind = COFFER_CHANGE_CHANGED, .type = offered->entry.type};
    const coffer_status found = find_differences(run, offered, &change.differences);
    TRY(members_warn_of_damage(run->changes.events, change.path, found));
    change.differences &= ~run->changes.ignored;
    const bool must_read =
        is_against_disk(run) && old->type == COFFER_TYPE_FILE && old->size > 0 &&
        (change.differences & (COFFER_DIFFERS_TYPE | COFFER_DIFFERS_CONTENT)) == 0;
    return must_read || change.differences != 0
               ? changes_add(&run->changes, &change, must_read ? old : NULL)
               : COFFER_OK;
}

static uint32_t depth_of(const char *path)
{
    uint32_t depth = path[0] != '\0';
    for (; (path = strchr(path, '/')) != NULL; path++) {
        depth++;
    }
    return depth;
}

/* A member is reported as missing unless the walk comes to it. */
static bool may_hold_member(const member_filter *filter, const char *path)
{
    for (size_t i = 0; i < filter->globs.count; i++) {
        if (!filter->globs.items[i].is_matched) {
            return true;
        }
    }
    for (size_t i = filter->next_literal; i < filter->literals.count; i++) {
        const member *next = &filter->literals.items[i];
        if (path_compare(next->path, path) > 0) {
            return path_is_within(next->path, path);
        }
    }
    return false;
}

/* Notes a directory of both trees, so that both walks pass over the same of its children. */
static coffer_status pair_directories(comparison *run, const tree_entry *offered, uint32_t depth)
{
    const coffer_entry *old = run->next.entry;
    coffer_entry new;
    if (run->shared.shared.count == 0 || old->child_count == 0 ||
        may_hold_member(&run->filter, offered->entry.path) ||
        coffer_stat(offered->archive, offered->id, &new) != COFFER_OK) {
        return COFFER_OK;
    }
    run->sink.skip_children |= shared_subtrees_has(&run->shared, old, &new);
    while (run->open.count <= depth) {
        if (!ARRAY_PUSH(run->open, (directory_pair){0})) {
            return FAIL_MEMORY();
        }
    }
    run->open.items[depth] =
        (directory_pair){old->first_child, old->child_count, new.first_child, new.child_count};
    return COFFER_OK;
}

bool comparison_passes_over(entry_sink *sink, coffer_id id, uint32_t depth)
{
    const comparison *run = (const comparison *)sink;
    return depth <= run->open.count &&
           shared_subtrees_has_new(&run->shared, &run->open.items[depth - 1], id);
}

static bool passes_over_older(void *context, coffer_id id, uint32_t depth)
{
    const comparison *run = context;
    return depth <= run->open.count &&
           shared_subtrees_has_old(&run->shared, &run->open.items[depth - 1], id);
}

static coffer_status take_entry(entry_sink *self, const tree_entry *offered, bool *taken)
{
    comparison *run = (comparison *)self;
    const char *path = offered->entry.path;
    if (is_against_disk(run) && offered->entry.implied) {
        /* It leads to an input, so the archive has it as a mere parent, which is not compared. */
        self->skip_children = false;
        return COFFER_OK;
    }
    TRY(pass_removed(run, path));
    const bool is_in_both = run->older && strcmp(run->next.path, path) == 0;
    /* An exclude for directories must not hide a file that one of the trees has in that place. */
    const bool is_directory = offered->entry.type == COFFER_TYPE_DIRECTORY &&
                              (!is_in_both || run->next.entry->type == COFFER_TYPE_DIRECTORY);
    const member_verdict verdict =
        member_filter_judge(&run->filter, path, depth_of(path), is_directory);
    self->skip_children = verdict == MEMBER_PASSED;
    TRY(is_in_both && is_directory ? pair_directories(run, offered, depth_of(path)) : COFFER_OK);
    *taken = verdict == MEMBER_CHOSEN;
    if (++run->serial % HEARTBEAT_ENTRIES == 0) {
        TRY(events_advance(run->changes.events, 0));
    }
    if (verdict == MEMBER_CHOSEN) {
        TRY(is_in_both ? compare_pair(run, offered)
                       : add_one_sided(run, path, COFFER_CHANGE_ADDED, offered->entry.type));
    }
    return is_in_both ? step_older(run, self->skip_children) : COFFER_OK;
}

/* What the source cannot read is not known to be removed. */
static coffer_status pass_warning(void *context, coffer_severity severity, const char *path,
                                  const char *text)
{
    comparison *run = context;
    if (path && severity != COFFER_SEVERITY_NOTICE) {
        TRY(pass_removed(run, path));
        free(run->unreadable);
        run->unreadable = strdup(path);
        if (!run->unreadable) {
            return FAIL_MEMORY();
        }
    }
    return events_warn(run->changes.events, severity, path, "%s", text);
}

coffer_status comparison_start(comparison *run, const change_list *changes, coffer_archive *newer,
                               const coffer_selection *selection)
{
    *run = (comparison){.sink = {.add = take_entry, .wants_no_content = true}, .changes = *changes};
    events_init(&run->source_events, &(coffer_events){.warning = pass_warning, .context = run});
    TRY(member_filter_init(&run->filter, newer ? newer : changes->archive, selection,
                           changes->events));
    if (!changes->archive) {
        return COFFER_OK;
    }
    TRY(newer ? shared_subtrees_find(&run->shared, changes->archive, newer) : COFFER_OK);
    TRY(archive_walker_create(changes->archive, COFFER_ROOT, warn_of_loss, run, &run->older));
    archive_walker_filter(run->older, passes_over_older);
    return step_older(run, false);
}

coffer_status comparison_finish(comparison *run)
{
    TRY(pass_removed(run, NULL));
    TRY(changes_flush(&run->changes));
    return member_filter_report_missing(&run->filter);
}

void comparison_free(comparison *run)
{
    events_free(&run->source_events);
    changes_free(&run->changes);
    member_filter_free(&run->filter);
    archive_walker_destroy(run->older);
    entry_details_free(&run->details);
    shared_subtrees_free(&run->shared);
    free(run->open.items);
    free(run->unreadable);
    pair_map_free(&run->old_groups);
    pair_map_free(&run->new_groups);
}
