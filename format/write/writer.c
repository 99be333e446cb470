/* The public calls of the writer: they check their arguments and keep its state. */
#include "write/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/options.h"
#include "base/thresholds.h"
#include "container/record.h"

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

static int write_to_descriptor(void *context, const void *data, size_t size)
{
    const int *fd = context;
    for (const uint8_t *next = data; size > 0;) {
        const ssize_t written = write(*fd, next, size);
        if (written > 0) {
            next += written;
            size -= (size_t)written;
        } else if (written == 0) {
            return EIO;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = *fd, .events = POLLOUT}, 1, -1);
        } else if (errno != EINTR) {
            return errno;
        }
    }
    return 0;
}

static coffer_status start_trailer(const write_settings *settings, trailer *end)
{
    const coffer_write_options *given = &settings->given;
    *end = (trailer){
        .needs.version = settings->format_version,
        .generation = 1,
        .options = {.block_size = given->block_size,
                    .parity = given->no_parity ? PARITY_SETTING_NONE : (uint16_t)given->parity,
                    .level = (uint8_t)settings->level}};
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
    placer_init(&writer->blocks, &writer->entries, &writer->out);
    intake_init(&writer->content, &writer->blocks);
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

coffer_status writer_make(coffer_write_fn write, void *context, int fd,
                          const coffer_write_options *options, coffer_writer **writer)
{
    coffer_writer *made = *writer = calloc(1, sizeof *made);
    if (!made) {
        return FAIL_MEMORY();
    }
    made->fd = fd;
    output_init(&made->out, &made->settings, write ? write : write_to_descriptor,
                write ? context : &made->fd);
    return destroy_on_failure(start(made, options), writer);
}

coffer_status writer_begin(coffer_writer *writer)
{
    uint8_t bytes[HEADER_SIZE];
    output_plan_checkpoints(&writer->out, &writer->entries);
    if (writer->end.generation == 1) {
        header_write(&writer->end.needs, bytes);
        return output_write(&writer->out, bytes, HEADER_SIZE);
    }
    record_seal(RECORD_UPDATE, (uint32_t)writer->end.generation, 0, bytes);
    return output_write(&writer->out, bytes, RECORD_HEADER_SIZE);
}

static bool can_be_read_back(int fd)
{
    struct stat facts;
    return fd >= 0 && fstat(fd, &facts) == 0 && S_ISREG(facts.st_mode) && facts.st_size == 0 &&
           (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDWR && lseek(fd, 0, SEEK_CUR) == 0;
}

static coffer_status begin_new_archive(coffer_writer *writer)
{
    coffer_output_info file = {.fd = writer->fd};
    if (writer->out.write == coffer_output_write) {
        coffer_output_get_info(writer->out.context, &file);
    }
    writer->out.readable_fd = can_be_read_back(file.fd) ? file.fd : -1;
    if (writer->settings.given.verify && writer->out.readable_fd < 0) {
        return FAIL(COFFER_ERROR_ARGUMENT, "only a new regular file can be read back and verified");
    }
    return writer_begin(writer);
}

static coffer_status create(coffer_write_fn write, void *context, int fd,
                            const coffer_write_options *options, coffer_writer **writer)
{
    TRY(writer_make(write, context, fd, options, writer));
    return destroy_on_failure(begin_new_archive(*writer), writer);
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
    return settle(writer, intake_end_piece(&writer->content));
}

coffer_status writer_add_node(coffer_writer *writer, const coffer_new_entry *entry,
                              coffer_new_entry *given, uint32_t *added)
{
    TRY(close_file(writer));
    TRY(options_copy(given, sizeof *given, entry));
    TRY(settings_check_algorithm(&writer->settings, given->algorithm));
    return settle_entry(writer, tree_add(&writer->entries, given, added));
}

static void open_file(coffer_writer *writer, uint32_t file, coffer_algorithm algorithm,
                      uint64_t size_hint)
{
    writer->file = file;
    intake_start_file(&writer->content, file,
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

coffer_status coffer_writer_link(coffer_writer *writer, const char *path, const char *existing)
{
    TRY(close_file(writer));
    if (!path || !existing) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a hard link needs both its names");
    }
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
    TRY(settle(writer, intake_reserve(&writer->content, buffer, capacity)));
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
    return settle(writer, intake_commit(&writer->content, size));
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
    return size > 0 ? settle(writer, intake_hole(&writer->content, size)) : COFFER_OK;
}

static void remove_node(coffer_writer *writer, uint32_t index)
{
    const uint32_t original = writer->entries.nodes[index].original;
    tree_remove(&writer->entries, index);
    if (!node_is_stored(&writer->entries.nodes[original])) {
        intake_drop_file(&writer->content, original);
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
    TRY(settle(writer, intake_settle(&writer->content)));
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
    const bool added = path && tree_find(&writer->entries, path, &index);
    if (!path || (added && index == COFFER_ROOT && !writer->base)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the path is missing, or is the root");
    }
    if (added && index != COFFER_ROOT) {
        TRY(take_out(writer, index));
    }
    if (writer->base) {
        return settle(writer, writer->hooks->removed(writer->updating, path));
    }
    return added ? COFFER_OK : FAIL(COFFER_ERROR_NOT_FOUND, "the path is not in the archive");
}

bool writer_reopen_directory(coffer_writer *writer, const char *path)
{
    uint32_t index;
    if (!tree_find(&writer->entries, path, &index) ||
        writer->entries.nodes[index].metadata.type != COFFER_TYPE_DIRECTORY) {
        return false;
    }
    writer->entries.nodes[index].state = NODE_MADE;
    return true;
}

coffer_status writer_set_scan_marks(coffer_writer *writer, const void *bytes, size_t size)
{
    writer->scan_marks.size = 0;
    buffer_put(&writer->scan_marks, bytes, writer->end.needs.version > 1 ? size : 0);
    return settle(writer, writer->scan_marks.failed ? FAIL_MEMORY() : COFFER_OK);
}

static coffer_status place_pending(coffer_writer *writer)
{
    TRY(close_file(writer));
    return settle(writer, intake_flush(&writer->content));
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
    TRY(place_pending(writer));
    tree_remove(&writer->entries, scratch);
    return COFFER_OK;
}

coffer_status writer_set_reread(coffer_writer *writer, reread_fn reread, void *context)
{
    const coffer_status status = place_pending(writer);
    writer->blocks.search.reread = reread;
    writer->blocks.search.reread_context = context;
    return status;
}

coffer_status writer_set_damage_report(coffer_writer *writer, damage_fn report, void *context)
{
    const coffer_status status = place_pending(writer);
    writer->blocks.search.report = report;
    writer->blocks.search.report_context = context;
    return status;
}

coffer_archive *coffer_writer_base(coffer_writer *writer)
{
    return writer->base;
}

static coffer_status write_content(coffer_writer *writer, coffer_write_summary *summary)
{
    TRY(intake_settle(&writer->content));
    prune(writer, 1);
    TRY(intake_flush(&writer->content));
    TRY(placer_flush(&writer->blocks));
    summary->shared_size = writer->blocks.shared_size;
    /* The index needs neither of these, and can use their memory. */
    intake_free(&writer->content);
    placer_free(&writer->blocks);
    return output_drain(&writer->out);
}

static coffer_status write_the_rest(coffer_writer *writer, coffer_write_summary *summary)
{
    trailer *end = &writer->end;
    bool wanted = true;
    TRY(write_content(writer, summary));
    if (writer->hooks) {
        TRY(writer->hooks->complete_tree(writer->updating, &wanted));
    }
    hash_table_free(&writer->entries.by_name);
    if (wanted) {
        TRY(index_write(&writer->entries, &writer->out, &writer->heritage, &writer->scan_marks,
                        end));
    }
    summary->entry_count = end->roots[TABLE_ENTRIES].record_count - 1;
    summary->content_size = end->content_size;
    summary->archive_size = trailer_archive_size(end);
    return writer->hooks ? writer->hooks->commit(writer->updating) : COFFER_OK;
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
    output_cancel(&writer->out);
    pool_destroy(writer->workers);
    intake_free(&writer->content);
    placer_free(&writer->blocks);
    output_free(&writer->out);
    tree_free(&writer->entries);
    buffer_free(&writer->scan_marks);
    if (writer->hooks) {
        writer->hooks->destroy(writer->updating);
    }
    free(writer);
}
