/* The public calls of the writer: they check their arguments and keep its state. */
#include "write/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "base/io.h"
#include "base/options.h"
#include "base/thresholds.h"
#include "index/build/index_writer.h"
#include "index/stat_cache_table.h"
#include "store/stat_cache_attribute.h"
#include "write/read_back.h"
#include "write/update.h"

/* Keeps a failure for every later call, since content that is on its way cannot be taken back. */
static coffer_status settle(coffer_writer *writer, coffer_status status)
{
    failure_keep(&writer->failed, status);
    return status;
}

/* The tree is whole after a refusal, so only running out of memory is final. */
static coffer_status settle_entry(coffer_writer *writer, coffer_status status)
{
    return status == COFFER_ERROR_MEMORY ? settle(writer, status) : status;
}

static int write_to_descriptor(void *fd, const void *data, size_t size)
{
    return io_write(*(const int *)fd, data, size);
}

static coffer_status start_trailer(const write_settings *settings, trailer *end)
{
    const coffer_write_options *given = &settings->given;
    *end = (trailer){
        .needs.version = settings->format_version,
        .generation = 1,
        .time = given->has_time ? given->time : 0,
        .has_time = given->has_time,
        .options = {.block_size = given->block_size,
                    .parity = given->no_parity ? PARITY_SETTING_NONE : (uint16_t)given->parity,
                    .level = (uint8_t)settings->level,
                    .random_access = given->random_access}};
    if (given->label) {
        TRY(coffer_check_label(given->label));
        memcpy(end->label, given->label, strlen(given->label));
    }
    return COFFER_OK;
}

static coffer_status start(coffer_writer *writer, const coffer_write_options *options)
{
    TRY(settings_resolve(options, &writer->settings));
    TRY(start_trailer(&writer->settings, &writer->end));
    TRY(pool_create(writer->settings.threads, &writer->workers));
    TRY(tree_init(&writer->entries));
    writer->out.workers = writer->workers;
    block_packer_init(&writer->blocks, &writer->entries, &writer->out);
    writer->blocks.search.features = &writer->features;
    ingest_init(&writer->content, &writer->blocks);
    return COFFER_OK;
}

static coffer_status destroy_on_failure(coffer_status status, coffer_writer **writer)
{
    if (status != COFFER_OK) {
        coffer_writer_destroy(*writer);
        *writer = NULL;
    }
    return status;
}

static coffer_writer *allocate(int fd)
{
    coffer_writer *writer = calloc(1, sizeof *writer);
    if (writer) {
        writer->fd = fd;
        block_queue_init(&writer->out, &writer->settings, &writer->archive);
    }
    return writer;
}

static coffer_status begin_generation(coffer_writer *writer, destination to)
{
    const coffer_write_options *given = &writer->settings.given;
    const parity_scope scope = writer->settings.format_version == 1 ? PARITY_FOR_NOTHING
                               : given->no_parity                   ? PARITY_FOR_INDEX
                                                                    : PARITY_FOR_ALL;
    if (given->verify && to.readable_fd < 0) {
        return FAIL(COFFER_ERROR_ARGUMENT, "only a new regular file can be read back and verified");
    }
    if (scope == PARITY_FOR_ALL) {
        checkpoints_start(&writer->out.planner, &writer->entries, writer->parent.archive != NULL);
    }
    const parity_policy policy = {given->no_parity ? 0 : given->parity, scope, writer->is_update};
    return appender_begin(&writer->archive, to, policy, &writer->end);
}

static coffer_status create(coffer_write_fn write, void *context, int fd,
                            const coffer_write_options *options, coffer_writer **writer)
{
    coffer_writer *made = *writer = allocate(fd);
    if (!made) {
        return FAIL_MEMORY();
    }
    coffer_output_info file = {.fd = fd};
    if (write == coffer_output_write) {
        coffer_output_get_info(context, &file);
    }
    const destination to = {NULL, write ? write : write_to_descriptor, write ? context : &made->fd,
                            destination_can_read_back(file.fd) ? file.fd : -1};
    TRY(destroy_on_failure(start(made, options), writer));
    if (made->settings.given.dry_run) {
        return destroy_on_failure(FAIL(COFFER_ERROR_ARGUMENT, "only an update has a dry run"),
                                  writer);
    }
    return destroy_on_failure(begin_generation(made, to), writer);
}

static coffer_status start_update(coffer_writer *writer, int fd,
                                  const coffer_write_options *options)
{
    coffer_write_options given;
    TRY(options_copy(&given, sizeof given, options));
    given.struct_size = sizeof given;
    TRY(update_open_parent(fd, &given, &writer->parent.archive));
    TRY(start(writer, &given));
    TRY(update_begin(writer, fd));
    return begin_generation(writer, (destination){.file = &writer->appending, .readable_fd = fd});
}

coffer_status writer_create_update(update_target target, const coffer_write_options *options,
                                   coffer_writer **writer)
{
    *writer = allocate(target.named && target.named->fd >= 0 ? target.named->fd : target.fd);
    if (!*writer) {
        coffer_output_close(target.replacement);
        locked_file_close(target.named);
        return FAIL_MEMORY();
    }
    (*writer)->named = target.named;
    (*writer)->replacement = target.replacement;
    return destroy_on_failure(start_update(*writer, target.fd, options), writer);
}

static int discard(void *context, const void *data, size_t size)
{
    (void)context;
    (void)data;
    (void)size;
    return 0;
}

static coffer_status start_dry_run(coffer_writer *writer, const char *path,
                                   coffer_write_options given)
{
    writer->fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    writer->owns_fd = writer->fd >= 0;
    if (writer->fd < 0 && errno != ENOENT) {
        return FAIL_IO("cannot open", errno);
    }
    given.verify = false;
    TRY(writer->owns_fd ? update_open_parent(writer->fd, &given, &writer->parent.archive)
                        : COFFER_OK);
    TRY(start(writer, &given));
    TRY(update_begin_dry_run(writer));
    return begin_generation(writer, (destination){.write = discard, .readable_fd = -1});
}

coffer_status writer_create_dry_run(const char *path, const coffer_write_options *options,
                                    coffer_writer **writer)
{
    *writer = allocate(-1);
    return *writer ? destroy_on_failure(start_dry_run(*writer, path, *options), writer)
                   : FAIL_MEMORY();
}

coffer_status coffer_writer_create(coffer_write_fn write, void *context,
                                   const coffer_write_options *options, coffer_writer **writer)
{
    if (!write) {
        *writer = NULL;
        return FAIL(COFFER_ERROR_ARGUMENT, "the write function is missing");
    }
    return create(write, context, -1, options, writer);
}

coffer_status coffer_writer_create_fd(int fd, const coffer_write_options *options,
                                      coffer_writer **writer)
{
    return create(NULL, NULL, fd, options, writer);
}

static coffer_status close_file(coffer_writer *writer)
{
    TRY(failure_raise(&writer->failed));
    if (writer->state == WRITER_FINISHED) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the archive is finished");
    }
    writer->state = WRITER_BETWEEN_FILES;
    writer->reserved = 0;
    return settle(writer, ingest_end_piece(&writer->content));
}

coffer_status writer_add_node(coffer_writer *writer, const coffer_new_entry *entry,
                              coffer_new_entry *given, uint32_t *added)
{
    TRY(close_file(writer));
    TRY(options_copy(given, sizeof *given, entry));
    TRY(settings_check_algorithm(&writer->settings, given->algorithm));
    TRY(settle(writer, parent_entries_reveal(&writer->parent.entries, given->path)));
    return settle_entry(writer, tree_add(&writer->entries, given, added));
}

static void open_file(coffer_writer *writer, uint32_t file, coffer_algorithm algorithm,
                      uint64_t size_hint)
{
    writer->file = file;
    ingest_start_file(&writer->content, file,
                      algorithm ? algorithm : writer->settings.given.algorithm, size_hint);
    writer->state = WRITER_IN_FILE;
    writer->file_size = 0;
}

coffer_status coffer_writer_add(coffer_writer *writer, const coffer_new_entry *entry)
{
    coffer_new_entry given;
    uint32_t added = 0;
    TRY(writer_add_node(writer, entry, &given, &added));
    TRY(settle(writer, checkpoints_note_entry(&writer->out.planner, added)));
    if (given.type == COFFER_TYPE_FILE) {
        open_file(writer, added, given.algorithm, given.size_hint);
    }
    return COFFER_OK;
}

coffer_status coffer_writer_add_unchanged(coffer_writer *writer, const coffer_new_entry *entry,
                                          coffer_id id)
{
    coffer_new_entry given;
    coffer_entry earlier;
    bool is_confirmed = false;
    uint32_t added = 0;
    TRY(options_copy(&given, sizeof given, entry));
    if (!writer->parent.archive) {
        return FAIL(COFFER_ERROR_ARGUMENT, "there is no earlier generation");
    }
    TRY(close_file(writer));
    TRY(settle_entry(writer,
                     parent_entries_confirm(&writer->parent.entries, &given, id, &is_confirmed)));
    if (is_confirmed) {
        return COFFER_OK;
    }
    TRY(coffer_stat(writer->parent.archive, id, &earlier));
    if (given.type != COFFER_TYPE_FILE || earlier.type != COFFER_TYPE_FILE) {
        return FAIL(COFFER_ERROR_ARGUMENT, "not a regular file");
    }
    TRY(writer_add_node(writer, entry, &given, &added));
    writer->entries.nodes[added].state = NODE_UNCHANGED;
    writer->entries.nodes[added].earlier = (uint32_t)id;
    return COFFER_OK;
}

coffer_status coffer_writer_keep(coffer_writer *writer, const char *path)
{
    TRY(failure_raise(&writer->failed));
    if (!path || writer->state == WRITER_FINISHED) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the path is missing, or the archive is finished");
    }
    return parent_entries_override(&writer->parent.entries, path, OVERRIDE_KEEP);
}

coffer_status coffer_writer_link(coffer_writer *writer, const char *path, const char *existing)
{
    TRY(close_file(writer));
    if (!path || !existing) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a hard link needs both its names");
    }
    TRY(settle(writer, parent_entries_reveal(&writer->parent.entries, path)));
    TRY(settle(writer, parent_entries_reveal(&writer->parent.entries, existing)));
    TRY(settle_entry(writer, tree_link(&writer->entries, path, existing)));
    const uint32_t link = (uint32_t)writer->entries.node_count - 1;
    return settle(writer, checkpoints_note_entry(&writer->out.planner, link));
}

/* Checks that a file is open and may grow by `size`. What was reserved is lent no longer. */
static coffer_status check_growth(coffer_writer *writer, uint64_t size)
{
    writer->reserved = 0;
    TRY(failure_raise(&writer->failed));
    if (writer->state != WRITER_IN_FILE) {
        return FAIL(COFFER_ERROR_ARGUMENT, "no file is open");
    }
    if (size > INT64_MAX - writer->file_size) {
        return FAIL(COFFER_ERROR_LIMIT, "the file is past the limit of 2^63 - 1 bytes");
    }
    return COFFER_OK;
}

coffer_status coffer_writer_reserve(coffer_writer *writer, void **buffer, size_t *capacity)
{
    TRY(check_growth(writer, 0));
    TRY(settle(writer, ingest_reserve(&writer->content, buffer, capacity)));
    writer->reserved = *capacity;
    return COFFER_OK;
}

coffer_status coffer_writer_commit(coffer_writer *writer, size_t size)
{
    const size_t reserved = writer->reserved;
    TRY(check_growth(writer, size));
    if (size > reserved) {
        return FAIL(COFFER_ERROR_ARGUMENT, "more was committed than reserved");
    }
    writer->file_size += size;
    return settle(writer, ingest_commit(&writer->content, size));
}

coffer_status coffer_writer_write(coffer_writer *writer, const void *data, size_t size)
{
    TRY(check_growth(writer, size));
    for (const uint8_t *next = data; size > 0;) {
        void *room = NULL;
        size_t length = 0;
        TRY(coffer_writer_reserve(writer, &room, &length));
        length = min_size(length, size);
        memcpy(room, next, length);
        TRY(coffer_writer_commit(writer, length));
        next += length;
        size -= length;
    }
    return COFFER_OK;
}

coffer_status coffer_writer_skip(coffer_writer *writer, uint64_t size)
{
    TRY(check_growth(writer, size));
    writer->file_size += size;
    return size > 0 ? settle(writer, ingest_hole(&writer->content, size)) : COFFER_OK;
}

static void remove_node(coffer_writer *writer, uint32_t index)
{
    const uint32_t original = writer->entries.nodes[index].original;
    tree_remove(&writer->entries, index);
    if (!node_is_stored(&writer->entries.nodes[original])) {
        ingest_drop_file(&writer->content, original);
    }
}

/* Removes the nodes from `first` on that lie below a removed directory. */
static void prune(coffer_writer *writer, size_t first)
{
    const node *nodes = writer->entries.nodes;
    for (size_t index = first; index < writer->entries.node_count; index++) {
        if (nodes[index].state != NODE_REMOVED &&
            nodes[nodes[index].parent].state == NODE_REMOVED) {
            remove_node(writer, (uint32_t)index);
        }
    }
}

static coffer_status take_out(coffer_writer *writer, uint32_t index)
{
    if (writer->entries.nodes[index].metadata.type == COFFER_TYPE_DIRECTORY) {
        TRY(settle(writer, parent_entries_reveal_all(&writer->parent.entries)));
    }
    TRY(settle(writer, ingest_settle(&writer->content)));
    remove_node(writer, index);
    if (CROSSES(PRUNED_AT_ONCE_MAX, writer->entries.node_count - index <= PRUNED_AT_ONCE_MAX)) {
        prune(writer, index);
    }
    return COFFER_OK;
}

coffer_status coffer_writer_abandon(coffer_writer *writer)
{
    TRY(check_growth(writer, 0));
    writer->state = WRITER_BETWEEN_FILES;
    return take_out(writer, writer->file);
}

coffer_status coffer_writer_remove(coffer_writer *writer, const char *path)
{
    uint32_t index = COFFER_ROOT;
    TRY(close_file(writer));
    TRY(settle(writer, parent_entries_reveal(&writer->parent.entries, path)));
    const bool added = path && tree_find(&writer->entries, path, &index);
    if (!path || (added && index == COFFER_ROOT && !writer->parent.archive)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the path is missing, or is the root");
    }
    if (added && index != COFFER_ROOT) {
        TRY(take_out(writer, index));
    }
    if (writer->parent.archive) {
        return settle(writer,
                      parent_entries_override(&writer->parent.entries, path, OVERRIDE_DELETE));
    }
    return added ? COFFER_OK : FAIL(COFFER_ERROR_NOT_FOUND, "the path is not in the archive");
}

coffer_status writer_set_stat_cache(coffer_writer *writer, const void *bytes, size_t size)
{
    writer->stat_cache.size = 0;
    buffer_put(&writer->stat_cache, bytes, writer->end.needs.version > 1 ? size : 0);
    return settle(writer, writer->stat_cache.failed ? FAIL_MEMORY() : COFFER_OK);
}

coffer_status writer_set_owner_names(coffer_writer *writer, const void *bytes, size_t size)
{
    buffer *names = &writer->owner_names;
    if (writer->end.needs.version == 1 ||
        (size == names->size && (size == 0 || memcmp(names->data, bytes, size) == 0))) {
        return COFFER_OK;
    }
    writer->is_forced = true;
    names->size = 0;
    buffer_put(names, bytes, size);
    return settle(writer, names->failed ? FAIL_MEMORY() : COFFER_OK);
}

coffer_status writer_copy_owner_names(coffer_writer *writer, coffer_archive *from)
{
    buffer names = {0};
    coffer_status status = archive_read_bytes_table(from, TABLE_OWNER_NAMES, &names);
    if (status == COFFER_OK || status == COFFER_ERROR_DAMAGED) {
        status = writer_set_owner_names(writer, names.data, status == COFFER_OK ? names.size : 0);
    }
    buffer_free(&names);
    return status;
}

coffer_status writer_place_pending(coffer_writer *writer)
{
    TRY(close_file(writer));
    return settle(writer, ingest_flush(&writer->content));
}

coffer_status writer_open_scratch_file(coffer_writer *writer, uint32_t *scratch)
{
    TRY(close_file(writer));
    TRY(tree_make_child(&writer->entries, COFFER_ROOT, (name_view){"/", 1}, scratch));
    writer->entries.nodes[*scratch].metadata.type = COFFER_TYPE_FILE;
    open_file(writer, *scratch, COFFER_ALGORITHM_AUTO, 0);
    return COFFER_OK;
}

coffer_status writer_close_scratch_file(coffer_writer *writer, uint32_t scratch)
{
    TRY(writer_place_pending(writer));
    tree_remove(&writer->entries, scratch);
    return COFFER_OK;
}

coffer_status writer_set_reread(coffer_writer *writer, reread_fn reread, void *context)
{
    const coffer_status status = writer_place_pending(writer);
    writer->blocks.search.source.reread = reread;
    writer->blocks.search.source.context = context;
    return status;
}

coffer_status writer_set_damage_report(coffer_writer *writer, damage_fn report, void *context)
{
    const coffer_status status = writer_place_pending(writer);
    writer->blocks.search.parent.report = report;
    writer->blocks.search.parent.report_context = context;
    return status;
}

static coffer_status write_content(coffer_writer *writer, coffer_write_summary *summary)
{
    TRY(ingest_settle(&writer->content));
    prune(writer, 1);
    TRY(ingest_flush(&writer->content));
    TRY(block_packer_flush(&writer->blocks));
    summary->shared_size = writer->blocks.shared_size;
    /* The index needs neither of these, and can use their memory. */
    ingest_free(&writer->content);
    block_packer_free(&writer->blocks);
    return block_queue_drain(&writer->out);
}

static coffer_status commit_generation(coffer_writer *writer)
{
    index_layout layout = index_layout_for(writer->settings.format_version, writer->settings.level);
    /* An update's index costs its size twice, with the parity, so it is worth more effort. */
    if (writer->parent.archive &&
        CROSSES(THOROUGH_INDEX_ENTRIES, writer->entries.node_count <= THOROUGH_INDEX_ENTRIES)) {
        layout.level = LEVEL_SMALL_INDEX;
    }
    const bool is_cache_beside = update_keeps_stat_cache_beside(writer);
    const index_builder index = {writer->workers, &writer->archive, &writer->parent.pages, &layout};
    const buffer nothing = {0};
    const index_content content = {.entries = &writer->entries,
                                   .delta = &writer->parent.delta,
                                   .features = &writer->features.list,
                                   .blocks = writer->out.blocks,
                                   .block_count = writer->out.block_count,
                                   .stat_cache = is_cache_beside ? &nothing : &writer->stat_cache,
                                   .owner_names = &writer->owner_names};
    checkpoints_free(&writer->out.planner);
    TRY(index_write(&index, &content, &writer->end));
    TRY(read_back(writer));
    TRY(appender_commit(&writer->archive));
    if (is_cache_beside) {
        stat_cache_attribute_save(writer->fd, &writer->stat_cache);
    }
    return COFFER_OK;
}

static coffer_status write_the_rest(coffer_writer *writer, coffer_write_summary *summary)
{
    const trailer *end = &writer->end;
    bool is_wanted = true;
    TRY(write_content(writer, summary));
    TRY(update_complete_tree(writer, &is_wanted));
    if (writer->settings.given.dry_run) {
        update_finish_dry_run(writer, is_wanted, summary);
        return COFFER_OK;
    }
    hash_table_free(&writer->entries.by_name);
    TRY(is_wanted ? commit_generation(writer) : COFFER_OK);
    summary->entry_count = end->roots[TABLE_ENTRIES].record_count - 1;
    summary->content_size = end->content_size;
    summary->archive_size = trailer_archive_size(end);
    return update_finish(writer, is_wanted);
}

coffer_status coffer_writer_finish(coffer_writer *writer, coffer_write_summary *summary)
{
    coffer_write_summary totals = {0};
    TRY(close_file(writer));
    writer->state = WRITER_FINISHED;
    TRY(settle(writer, write_the_rest(writer, &totals)));
    if (summary) {
        *summary = totals;
    }
    return COFFER_OK;
}

void coffer_writer_destroy(coffer_writer *writer)
{
    if (!writer) {
        return;
    }
    block_queue_cancel(&writer->out);
    pool_destroy(writer->workers);
    ingest_free(&writer->content);
    block_packer_free(&writer->blocks);
    block_queue_free(&writer->out);
    tree_free(&writer->entries);
    buffer_free(&writer->stat_cache);
    buffer_free(&writer->owner_names);
    free(writer->features.list.items);
    appender_free(&writer->archive);
    update_free(writer);
    free(writer);
}
