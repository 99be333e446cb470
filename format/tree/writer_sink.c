#include "tree/writer_sink.h"

#include "base/options.h"
#include "base/path.h"
#include "tree/mode_change.h"
#include "write/writer.h"

#define LENT_SIZE (256 * KIB)

void tree_options_adjust_time(const coffer_tree_options *options, coffer_new_entry *entry)
{
    const bool is_later =
        entry->mtime > options->mtime ||
        (entry->mtime == options->mtime && entry->mtime_nanoseconds > options->mtime_nanoseconds);
    if (options->times == COFFER_TIMES_REPLACED ||
        (options->times == COFFER_TIMES_CLAMPED && is_later)) {
        entry->mtime = options->mtime;
        entry->mtime_nanoseconds = options->mtime_nanoseconds;
    }
}

/* A rule matches the source's path, as an exclude does. */
static coffer_status apply_rules(writer_sink *sink, const char *spelling, coffer_new_entry *entry)
{
    const char *path = entry->path;
    if (sink->rules.count == 0 || entry->type != COFFER_TYPE_FILE) {
        return COFFER_OK;
    }
    if (spelling && (sink->names.prefix_length > 0 || sink->names.strip_count > 0)) {
        const char *inside = spelling + path_outside_length(spelling);
        sink->source_path.size = 0;
        buffer_put(&sink->source_path, inside, strlen(inside) + 1);
        if (sink->source_path.failed) {
            return FAIL_MEMORY();
        }
        path_normalize((char *)sink->source_path.data);
        path = (const char *)sink->source_path.data;
    }
    const size_t rule = glob_list_find(&sink->rules, path, spelling);
    entry->algorithm = rule != GLOB_NONE ? sink->options.rules[rule].algorithm : entry->algorithm;
    return COFFER_OK;
}

static coffer_status add_to_writer(writer_sink *sink, const tree_entry *offered)
{
    if (offered->link_to) {
        return coffer_writer_link(sink->writer, offered->entry.path, offered->link_to);
    }
    const coffer_tree_options *options = &sink->options;
    coffer_new_entry entry = offered->entry;
    entry.struct_size = sizeof entry;
    entry.uid = options->set_uid ? options->uid : entry.uid;
    entry.gid = options->set_gid ? options->gid : entry.gid;
    entry.attribute_count = options->no_attributes ? 0 : entry.attribute_count;
    entry.mode = mode_change_apply(options->mode, entry.mode, entry.type == COFFER_TYPE_DIRECTORY);
    tree_options_adjust_time(options, &entry);
    /* An unchanged file has the base's ACL, which an earlier change of modes may have altered. */
    if (options->mode || (offered->is_unchanged && sink->has_local_owners)) {
        TRY(acl_mode_fit(&sink->fitted, &entry));
    }
    if (sink->has_local_owners) {
        TRY(owner_recorder_look_up(&sink->owners, ACCOUNT_USER, entry.uid));
        TRY(owner_recorder_look_up(&sink->owners, ACCOUNT_GROUP, entry.gid));
    }
    if (offered->is_unchanged) {
        return coffer_writer_add_unchanged(sink->writer, &entry, offered->id);
    }
    TRY(apply_rules(sink, offered->spelling, &entry));
    return coffer_writer_add(sink->writer, &entry);
}

/* Whether the writer has only refused a path, and goes on. */
static bool is_refusal(coffer_status status)
{
    return status == COFFER_ERROR_EXISTS || status == COFFER_ERROR_LIMIT ||
           status == COFFER_ERROR_ARGUMENT;
}

/* Each node is looked at once, so that many duplicates do not take quadratic time. */
static coffer_status note_children(writer_sink *sink)
{
    const tree *entries = writer_entries(sink->writer);
    buffer *flags = &sink->has_children;
    while (flags->size < entries->node_count) {
        buffer_put(flags, "", 1);
        if (flags->failed) {
            return FAIL_MEMORY();
        }
        flags->data[entries->nodes[flags->size - 1].parent] = 1;
    }
    return COFFER_OK;
}

/* For an entry whose path is taken. Gives EXISTS if the earlier entry has to stay. */
static coffer_status add_again(writer_sink *sink, const tree_entry *offered)
{
    const coffer_new_entry *entry = &offered->entry;
    const bool is_directory = entry->type == COFFER_TYPE_DIRECTORY && !offered->link_to;
    const bool replaces = sink->duplicates == DUPLICATES_REPLACE;
    if (is_directory && entry->implied) {
        return COFFER_OK;
    }
    if (is_directory && (replaces || offered->may_merge) &&
        writer_reopen_directory(sink->writer, entry->path)) {
        return add_to_writer(sink, offered);
    }
    if (is_directory && entry->path[0] == '\0') {
        return COFFER_OK;
    }
    const tree *entries = writer_entries(sink->writer);
    uint32_t earlier = 0;
    uint32_t target = 0;
    if (!replaces || !tree_find(entries, entry->path, &earlier)) {
        return COFFER_ERROR_EXISTS;
    }
    if (offered->link_to && tree_find(entries, offered->link_to, &target) && target == earlier) {
        return COFFER_OK;
    }
    TRY(note_children(sink));
    if (sink->has_children.data[earlier]) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a directory that is not empty has its path");
    }
    TRY(coffer_writer_remove(sink->writer, entry->path));
    return add_to_writer(sink, offered);
}

/* Whether the options change what a directory gets that the writer makes by itself. */
static bool changes_implied_metadata(const coffer_tree_options *options)
{
    coffer_new_entry implied = {0};
    tree_options_adjust_time(options, &implied);
    return (options->set_uid && options->uid != 0) || (options->set_gid && options->gid != 0) ||
           implied.mtime != 0 || implied.mtime_nanoseconds != 0 || options->mode ||
           options->owner_names;
}

/*
 * Gives the options' metadata to a directory that nothing has described. An entry for it may still
 * come. A path that is refused here is refused for that entry too, which then gets the warning.
 */
static coffer_status imply_directory(writer_sink *sink, const char *path)
{
    const tree_entry implied = {.entry = {.path = path,
                                          .type = COFFER_TYPE_DIRECTORY,
                                          .mode = IMPLIED_DIRECTORY_MODE,
                                          .implied = true}};
    const coffer_status status = add_to_writer(sink, &implied);
    if (status == COFFER_OK) {
        writer_reopen_directory(sink->writer, path);
    }
    return is_refusal(status) ? COFFER_OK : status;
}

/* A source of many entries offers their parents itself, but a stream is just one entry. */
static coffer_status imply_parents(writer_sink *sink, const char *path)
{
    char *parent = strdup(path);
    if (!parent) {
        return FAIL_MEMORY();
    }
    coffer_status status = COFFER_OK;
    for (char *slash = strchr(parent, '/'); slash && status == COFFER_OK;
         slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        status = imply_directory(sink, parent);
        *slash = '/';
    }
    free(parent);
    return status;
}

static coffer_status add(entry_sink *self, const tree_entry *offered, bool *taken)
{
    writer_sink *sink = (writer_sink *)self;
    const coffer_new_entry *entry = &offered->entry;
    if (sink->implies_parents) {
        sink->implies_parents = false;
        TRY(imply_parents(sink, entry->path));
    }
    coffer_status status = add_to_writer(sink, offered);
    status = status == COFFER_ERROR_EXISTS ? add_again(sink, offered) : status;
    *taken = status == COFFER_OK;
    switch (status) {
    case COFFER_OK:
        return entry->implied ? COFFER_OK : events_entry(&sink->events, entry->path);
    case COFFER_ERROR_EXISTS:
        return events_warn(&sink->events, COFFER_SEVERITY_INCOMPLETE, entry->path,
                           "cannot store it: another input has this path, or a parent of it as a "
                           "non-directory");
    case COFFER_ERROR_NOT_FOUND:
    case COFFER_ERROR_LIMIT:
    case COFFER_ERROR_ARGUMENT:
        return events_warn(&sink->events, COFFER_SEVERITY_INCOMPLETE, entry->path, "left out: %s",
                           coffer_last_error());
    default:
        return status;
    }
}

static coffer_status write_content(entry_sink *self, const void *data, uint64_t size)
{
    writer_sink *sink = (writer_sink *)self;
    if (sink->options.sparse_by_content) {
        return hole_finder_write(&sink->holes, data, size);
    }
    return data ? coffer_writer_write(sink->writer, data, (size_t)size)
                : coffer_writer_skip(sink->writer, size);
}

static coffer_status end_file(entry_sink *self, bool is_whole)
{
    writer_sink *sink = (writer_sink *)self;
    TRY(hole_finder_end(&sink->holes, is_whole));
    return is_whole ? COFFER_OK : coffer_writer_abandon(sink->writer);
}

static coffer_status reserve(entry_sink *self, void **buffer, size_t *capacity)
{
    writer_sink *sink = (writer_sink *)self;
    if (!sink->options.sparse_by_content) {
        return coffer_writer_reserve(sink->writer, buffer, capacity);
    }
    TRY(region_reserve(&sink->holes.lent, LENT_SIZE));
    *buffer = sink->holes.lent.data;
    *capacity = LENT_SIZE;
    return COFFER_OK;
}

static coffer_status commit(entry_sink *self, size_t size)
{
    writer_sink *sink = (writer_sink *)self;
    return sink->options.sparse_by_content
               ? hole_finder_write(&sink->holes, sink->holes.lent.data, size)
               : coffer_writer_commit(sink->writer, size);
}

/* In an update, what could not be read stays as it was, unless another input has supplied it. */
static coffer_status miss(entry_sink *self, const char *path)
{
    coffer_writer *writer = ((writer_sink *)self)->writer;
    const coffer_status status =
        coffer_writer_base(writer) ? coffer_writer_keep(writer, path) : COFFER_OK;
    return is_refusal(status) ? COFFER_OK : status;
}

/* A status that stops the work sticks in the events, and so is not lost. */
static void on_damage(void *events, const char *path, const char *cause)
{
    events_warn(events, COFFER_SEVERITY_INCOMPLETE, path,
                "its earlier copy in the archive is damaged (%s); it is stored again", cause);
}

static coffer_status name_given_owner(writer_sink *sink, account_kind kind, uint32_t id,
                                      const char *name)
{
    return name ? owner_recorder_note(&sink->owners, kind, id, name)
                : owner_recorder_look_up(&sink->owners, kind, id);
}

static coffer_status start_owner_names(writer_sink *sink)
{
    const coffer_tree_options *options = &sink->options;
    if (!options->owner_names) {
        return COFFER_OK;
    }
    TRY(owner_recorder_start(&sink->owners, sink->writer, &sink->events));
    TRY(options->set_uid ? name_given_owner(sink, ACCOUNT_USER, options->uid, options->user_name)
                         : COFFER_OK);
    return options->set_gid
               ? name_given_owner(sink, ACCOUNT_GROUP, options->gid, options->group_name)
               : COFFER_OK;
}

static coffer_status take_options(writer_sink *sink)
{
    const coffer_tree_options *options = &sink->options;
    TRY(options->mode ? coffer_check_mode(options->mode) : COFFER_OK);
    TRY(renaming_init(&sink->names, options));
    for (size_t i = 0; i < options->rule_count; i++) {
        TRY(glob_list_add(&sink->rules, options->rules ? options->rules[i].glob : NULL));
    }
    for (size_t i = 0; i < options->exclude_tag_count; i++) {
        if (!options->exclude_tags || !options->exclude_tags[i]) {
            return FAIL(COFFER_ERROR_ARGUMENT, "the name of a tag is missing");
        }
    }
    TRY(glob_list_add_excludes(&sink->excludes, &options->selection));
    return start_owner_names(sink);
}

coffer_status writer_sink_init(writer_sink *sink, coffer_writer *writer,
                               const coffer_tree_options *options, duplicate_policy duplicates)
{
    *sink = (writer_sink){
        .sink = {.add = add,
                 .write = write_content,
                 .end_file = end_file,
                 .reserve = reserve,
                 .commit = commit,
                 .miss = miss},
        .writer = writer,
        .duplicates = duplicates,
        .holes.writer = writer,
    };
    const coffer_status status = options_copy(&sink->options, sizeof sink->options, options);
    events_init(&sink->events, &sink->options.events);
    TRY(status);
    TRY(take_options(sink));
    if (sink->options.exact && coffer_writer_base(writer)) {
        TRY(coffer_writer_remove(writer, ""));
    }
    sink->implies_parents = changes_implied_metadata(&sink->options);
    TRY(sink->implies_parents ? imply_directory(sink, "") : COFFER_OK);
    return coffer_writer_base(writer) ? writer_set_damage_report(writer, on_damage, &sink->events)
                                      : COFFER_OK;
}

/*
 * The root, and the parents of a stream or a prefix, are made by the writer and pass no sink. They
 * stay open to be described by a later call, so they cannot be added as entries.
 */
static void adjust_made_directory(const void *context, entry_metadata *made)
{
    const coffer_tree_options *options = context;
    coffer_new_entry timed = {.mtime = made->mtime, .mtime_nanoseconds = made->mtime_nanoseconds};
    tree_options_adjust_time(options, &timed);
    made->uid = options->set_uid ? options->uid : made->uid;
    made->gid = options->set_gid ? options->gid : made->gid;
    made->mtime = timed.mtime;
    made->mtime_nanoseconds = timed.mtime_nanoseconds;
    if (options->mode) {
        made->mode = (uint16_t)mode_change_apply(options->mode, IMPLIED_DIRECTORY_MODE, true);
    }
}

coffer_status writer_sink_finish(writer_sink *sink)
{
    writer_adjust_made_directories(sink->writer, adjust_made_directory, &sink->options);
    return owner_recorder_finish(&sink->owners);
}

bool writer_sink_has(const writer_sink *sink, const char *path)
{
    uint32_t unused = 0;
    return tree_find(writer_entries(sink->writer), path, &unused);
}

bool writer_sink_is_update(const writer_sink *sink, coffer_archive **parent)
{
    *parent = coffer_writer_base(sink->writer);
    return writer_describe(sink->writer).is_update;
}

void writer_sink_free(writer_sink *sink)
{
    if (coffer_writer_base(sink->writer)) {
        /* A failure here is final for the writer, whose next call repeats it. */
        writer_set_damage_report(sink->writer, NULL, NULL);
    }
    glob_list_free(&sink->excludes);
    renaming_free(&sink->names);
    owner_recorder_free(&sink->owners);
    glob_list_free(&sink->rules);
    buffer_free(&sink->source_path);
    acl_copy_free(&sink->fitted);
    region_free(&sink->holes.lent);
    buffer_free(&sink->has_children);
    events_free(&sink->events);
}
