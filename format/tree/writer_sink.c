#include "tree/writer_sink.h"

#include "base/options.h"

static void apply_options(const writer_sink *sink, const tree_entry *offered,
                          coffer_new_entry *entry)
{
    const coffer_tree_options *options = &sink->options;
    *entry = offered->entry;
    entry->struct_size = sizeof *entry;
    entry->uid = options->set_uid ? options->uid : entry->uid;
    entry->gid = options->set_gid ? options->gid : entry->gid;
    const bool is_later =
        entry->mtime > options->mtime ||
        (entry->mtime == options->mtime && entry->mtime_nanoseconds > options->mtime_nanoseconds);
    if (options->times == COFFER_TIMES_REPLACED ||
        (options->times == COFFER_TIMES_CLAMPED && is_later)) {
        entry->mtime = options->mtime;
        entry->mtime_nanoseconds = options->mtime_nanoseconds;
    }
    if (options->no_attributes) {
        entry->attribute_count = 0;
    }
    const size_t rule = entry->type == COFFER_TYPE_FILE
                            ? glob_list_find(&sink->rules, entry->path, offered->spelling)
                            : GLOB_NONE;
    if (rule != GLOB_NONE) {
        entry->algorithm = options->rules[rule].algorithm;
    }
}

static coffer_status add_to_writer(const writer_sink *sink, const tree_entry *offered)
{
    if (offered->link_to) {
        return coffer_writer_link(sink->writer, offered->entry.path, offered->link_to);
    }
    coffer_new_entry entry;
    apply_options(sink, offered, &entry);
    return coffer_writer_add(sink->writer, &entry);
}

static coffer_status add(entry_sink *self, const tree_entry *offered, bool *taken)
{
    writer_sink *sink = (writer_sink *)self;
    const coffer_new_entry *entry = &offered->entry;
    const coffer_status status = add_to_writer(sink, offered);
    const bool is_shared_parent = entry->type == COFFER_TYPE_DIRECTORY &&
                                  status == COFFER_ERROR_EXISTS &&
                                  (entry->implied || entry->path[0] == '\0');
    *taken = status == COFFER_OK || is_shared_parent;
    if (*taken) {
        sink->taken_count += !entry->implied;
        return entry->implied ? COFFER_OK : events_entry(&sink->events, entry->path);
    }
    sink->refused_count++;
    switch (status) {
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
    coffer_writer *writer = ((writer_sink *)self)->writer;
    return data ? coffer_writer_write(writer, data, (size_t)size)
                : coffer_writer_skip(writer, size);
}

static coffer_status end_file(entry_sink *self, bool is_whole)
{
    writer_sink *sink = (writer_sink *)self;
    sink->taken_count -= !is_whole;
    return is_whole ? COFFER_OK : coffer_writer_abandon(sink->writer);
}

static coffer_status reserve(entry_sink *self, void **buffer, size_t *capacity)
{
    return coffer_writer_reserve(((writer_sink *)self)->writer, buffer, capacity);
}

static coffer_status commit(entry_sink *self, size_t size)
{
    return coffer_writer_commit(((writer_sink *)self)->writer, size);
}

coffer_status writer_sink_init(writer_sink *sink, coffer_writer *writer,
                               const coffer_tree_options *options, duplicate_policy duplicates)
{
    *sink = (writer_sink){
        .sink = {add, write_content, end_file, reserve, commit},
        .writer = writer,
        .duplicates = duplicates,
    };
    const coffer_status status = options_copy(&sink->options, sizeof sink->options, options);
    events_init(&sink->events, &sink->options.events);
    TRY(status);
    for (size_t i = 0; i < sink->options.rule_count; i++) {
        TRY(glob_list_add(&sink->rules, sink->options.rules ? sink->options.rules[i].glob : NULL));
    }
    return glob_list_add_excludes(&sink->excludes, &sink->options.selection);
}

void writer_sink_free(writer_sink *sink)
{
    glob_list_free(&sink->excludes);
    glob_list_free(&sink->rules);
    events_free(&sink->events);
}
