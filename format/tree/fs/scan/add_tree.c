/* The public calls that feed a writer from the file system. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/path.h"
#include "index/stat_cache_table.h"
#include "store/new_archive.h"
#include "store/stat_cache_attribute.h"
#include "tree/fs/scan/content.h"
#include "tree/fs/scan/scan.h"
#include "tree/fs/scan/stripping.h"
#include "tree/writer_sink.h"
#include "write/store_again.h"
#include "write/writer.h"

/* So many inputs are tried for a path, where several directories have merged. */
#define REREAD_ATTEMPTS_MAX 16

/* The stat cache of an earlier call, else the one beside the archive, else the one in it. */
static coffer_status load_stat_cache(coffer_writer *writer, buffer *cache)
{
    if (writer_describe(writer).stat_cache->size > 0) {
        buffer_put(cache, writer_describe(writer).stat_cache->data,
                   writer_describe(writer).stat_cache->size);
    } else if (coffer_writer_base(writer) &&
               !(stat_cache_attribute_load(writer_describe(writer).fd, cache) &&
                 stat_cache_are_known(cache))) {
        cache->size = 0;
        if (archive_read_stat_cache(coffer_writer_base(writer), cache) != COFFER_OK) {
            cache->size = 0;
        }
    }
    return cache->failed ? FAIL_MEMORY() : COFFER_OK;
}

/* A packed archive is reproducible, so its stat cache can only go beside it. */
static coffer_status store_stat_cache(const writer_sink *sink, const buffer *cache)
{
    if (writer_describe(sink->writer).is_update) {
        return writer_set_stat_cache(sink->writer, cache->data, cache->size);
    }
    if (sink->options.output) {
        buffer *beside = new_archive_stat_cache(sink->options.output);
        beside->size = 0;
        buffer_put(beside, cache->data, cache->size);
    }
    return COFFER_OK;
}

static bool read_range(int fd, uint64_t offset, uint8_t *bytes, size_t size)
{
    struct stat status;
    return fstat(fd, &status) == 0 && S_ISREG(status.st_mode) &&
           io_read_at(fd, bytes, size, offset) == (ssize_t)size;
}

static bool reread_from(const scan_plan *plan, const scan_input *input, const char *path,
                        uint64_t offset, void *bytes, size_t size)
{
    const int flags =
        O_RDONLY | O_NONBLOCK | O_NOCTTY | (plan->options->dereference ? 0 : O_NOFOLLOW);
    const int fd = input_open_at_origin(&plan->inputs, input, path, strlen(path), flags);
    const bool is_read = fd >= 0 && read_range(fd, offset, bytes, size);
    if (fd >= 0) {
        close(fd);
    }
    return is_read;
}

/* A reread_fn. It tries the inputs that are the file itself, and then those for each parent. */
static bool reread(void *context, const char *path, uint64_t offset, void *bytes, size_t size)
{
    const scan_plan *plan = context;
    const input_list *inputs = &plan->inputs;
    if (!path_is_within(path, renaming_prefix(&inputs->names))) {
        return false;
    }
    path = input_list_below_prefix(inputs, path);
    size_t attempts = 0;
    for (size_t length = strlen(path);;) {
        for (size_t i = input_list_search(inputs, path, length);
             i < inputs->count && strncmp(inputs->items[i].path, path, length) == 0 &&
             inputs->items[i].path[length] == '\0' && attempts++ < REREAD_ATTEMPTS_MAX;
             i++) {
            if (reread_from(plan, &inputs->items[i], path, offset, bytes, size)) {
                return true;
            }
        }
        if (length == 0) {
            return false;
        }
        const char *slash = memrchr(path, '/', length);
        length = slash ? (size_t)(slash - path) : 0;
    }
}

static coffer_status scan_into_writer(writer_sink *sink, scan_plan *plan, buffer *cache)
{
    coffer_writer *writer = sink->writer;
    const writer_facts facts = writer_describe(writer);
    plan->output = facts.is_update ? facts.replacement : plan->options->output;
    struct stat archive;
    plan->has_archive_file = facts.fd >= 0 && fstat(facts.fd, &archive) == 0;
    plan->archive_fd = facts.fd;
    plan->archive_file = plan->has_archive_file ? inode_key(&archive) : (pair_key){0};
    sink->options.rescan |= facts.must_read_all;
    TRY(load_stat_cache(writer, cache));
    TRY(change_tracker_init(plan->changes, cache, plan->options));
    plan->keeps_stat_cache = facts.is_update || plan->options->output;
    plan->start_time = clock_in_nanoseconds(CLOCK_REALTIME_COARSE);

    uint64_t changed_count = 0;
    failure first = {0};
    failure_keep(&first, writer_set_reread(writer, reread, plan));
    if (first.status == COFFER_OK) {
        failure_keep(&first, scan_commit(plan, &sink->sink, &changed_count));
    }
    if (first.status == COFFER_OK) {
        failure_keep(&first, update_store_again(writer, reread, plan, sink->options.rescan));
    }
    failure_keep(&first, writer_set_reread(writer, NULL, NULL));
    TRY(failure_raise(&first));
    TRY(events_status(&sink->events));
    TRY(writer_sink_finish(sink));
    TRY(change_tracker_finish(plan->changes, facts.is_update ? changed_count : 0, cache));
    return store_stat_cache(sink, cache);
}

coffer_status coffer_writer_add_tree(coffer_writer *writer, const char *directory,
                                     const coffer_tree_options *options)
{
    writer_sink sink;
    change_tracker changes = {0};
    buffer cache = {0};
    scan_plan plan = {.options = &sink.options,
                      .events = &sink.events,
                      .excludes = &sink.excludes,
                      .inputs.base = -1,
                      .changes = &changes,
                      .writer = writer,
                      .base = coffer_writer_base(writer)};
    coffer_status status = writer_sink_init(&sink, writer, options, DUPLICATES_REFUSED);
    sink.has_local_owners = true;
    if (status == COFFER_OK) {
        status = input_list_init(&plan.inputs, directory, &sink.options, &sink.events);
    }
    if (status == COFFER_OK) {
        status = stripping_apply(&plan.inputs, &sink.options, &sink.excludes, &sink.events);
    }
    status = status == COFFER_OK ? scan_into_writer(&sink, &plan, &cache) : status;
    buffer_free(&cache);
    change_tracker_free(&changes);
    input_list_free(&plan.inputs);
    writer_sink_free(&sink);
    return status;
}

/* Keeps the stat cache for all else, and records that this path did not come from the disk. */
static coffer_status mark_as_foreign(const writer_sink *sink, const char *path)
{
    buffer bytes = {0};
    stat_cache cache = {0};
    scan_record record = {0};
    coffer_status status = load_stat_cache(sink->writer, &bytes);
    status = status == COFFER_OK ? stat_cache_parse(&cache, &bytes) : status;
    if (status == COFFER_OK && cache.count > 0) {
        const uint64_t covered = stat_cache_hash_path(STAT_CACHE_ROOT_HASH, path);
        status = ARRAY_PUSH(record.covered, covered) ? COFFER_OK : FAIL_MEMORY();
        stat_cache_add(&cache, &record);
        status =
            status == COFFER_OK ? stat_cache_write(&cache, SCAN_ATTRIBUTE_SIZE, &bytes) : status;
        status = status == COFFER_OK ? store_stat_cache(sink, &bytes) : status;
    }
    stat_cache_free(&cache);
    buffer_free(&bytes);
    return status;
}

static coffer_status stream_into_writer(writer_sink *sink, int fd, const char *path,
                                        const char *spelling)
{
    const bool has_time = sink->options.times != COFFER_TIMES_KEPT;
    const tree_entry offered = {
        .entry = {.path = path,
                  .mode = 0644,
                  .uid = geteuid(),
                  .gid = getegid(),
                  .mtime = has_time ? sink->options.mtime : 0,
                  .mtime_nanoseconds = has_time ? sink->options.mtime_nanoseconds : 0},
        .spelling = spelling};
    bool taken = false;
    TRY(sink->sink.add(&sink->sink, &offered, &taken));
    if (!taken) {
        return FAIL(COFFER_ERROR_NOT_FOUND, "the stream could not be added");
    }
    TRY(writer_sink_finish(sink));
    const content_outcome outcome = content_copy(&sink->sink, fd, NULL, &sink->events);
    TRY(outcome.written);
    TRY(sink->sink.end_file(&sink->sink, outcome.read_error == 0));
    return outcome.read_error != 0 ? events_warn_errno(&sink->events, COFFER_SEVERITY_FAILED, path,
                                                       "read", outcome.read_error)
                                   : mark_as_foreign(sink, path);
}

static coffer_status rename_and_stream(writer_sink *sink, int fd, char *source)
{
    path_normalize(source);
    const char *rest = renaming_strip(source, sink->names.strip_count);
    const bool is_renamed = sink->names.strip_count > 0 || sink->names.prefix_length > 0;
    if (!rest || (is_renamed && rest[0] == '\0')) {
        return FAIL(COFFER_ERROR_ARGUMENT, "no name is left for the stream");
    }
    buffer path = {0};
    renaming_put(&sink->names, rest, &path);
    const coffer_status status = path.failed ? FAIL_MEMORY()
                                             : stream_into_writer(sink, fd, (const char *)path.data,
                                                                  is_renamed ? source : NULL);
    buffer_free(&path);
    return status;
}

coffer_status coffer_writer_add_stream(coffer_writer *writer, int fd, const char *path,
                                       const coffer_tree_options *options)
{
    char *copy = strdup(path ? path : "");
    if (!copy) {
        return FAIL_MEMORY();
    }
    writer_sink sink;
    coffer_status status = writer_sink_init(&sink, writer, options, DUPLICATES_REFUSED);
    sink.has_local_owners = true;
    status = status == COFFER_OK ? rename_and_stream(&sink, fd, copy) : status;
    writer_sink_free(&sink);
    free(copy);
    return status;
}
