#include "update/update.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/options.h"
#include "read/archive.h"
#include "read/generations.h"
#include "tree/fs/scan/marks_attribute.h"
#include "update/earlier.h"
#include "update/merge.h"

#define WARNING_SIZE 1024

coffer_status update_warn(const coffer_writer *writer, coffer_severity severity, const char *path,
                          const char *format, ...)
{
    const coffer_write_options *given = &writer->settings.given;
    char text[WARNING_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return given->warning ? given->warning(given->warning_context, severity, path, text)
                          : COFFER_OK;
}

/* Marks the base's entry at `path`, if it has one. */
static coffer_status note_wish(update *self, const char *path, base_wish wish)
{
    coffer_archive *base = self->writer->base;
    coffer_entry entry;
    const coffer_status status = coffer_resolve(base, path, &entry);
    if (status != COFFER_OK) {
        /* The merge names what is lost. */
        return status == COFFER_ERROR_NOT_FOUND || status == COFFER_ERROR_DAMAGED ? COFFER_OK
                                                                                  : status;
    }
    self->wishes[entry.id] = (uint8_t)wish;
    while (wish == WISH_KEEP && entry.id != COFFER_ROOT) {
        TRY(coffer_stat(base, entry.parent, &entry));
        uint8_t *above = &self->wishes[entry.id];
        *above = *above == WISH_NONE ? WISH_KEEP_ALONE : *above;
    }
    return COFFER_OK;
}

static coffer_status note_removal(update *self, const char *path)
{
    return note_wish(self, path, WISH_DROP);
}

static coffer_status complete_tree(update *self, bool *wanted)
{
    coffer_writer *writer = self->writer;
    coffer_update_summary *changes = &self->changes;
    if (!writer->base) {
        return COFFER_OK;
    }
    TRY(merge_with_base(writer, &self->health, self->wishes, changes));
    *wanted = self->forced || writer->end.label[0] != '\0' ||
              changes->added + changes->changed + changes->removed > 0;
    if (!*wanted) {
        writer->end = writer->base->ends.end;
        return COFFER_OK;
    }
    return heritage_choose_pages(writer, &self->pages);
}

static coffer_status commit_nothing(update *self)
{
    self->changes.converted = false;
    TRY(transaction_commit_nothing(&self->file));
    marks_attribute_save(self->writer->fd, &self->writer->scan_marks);
    return COFFER_OK;
}

static coffer_status commit_replacement(update *self)
{
    const bool is_first = self->named->fd < 0;
    TRY(is_first ? COFFER_OK : locked_file_check_name(self->named));
    const coffer_status status = coffer_output_commit(self->writer->replacement);
    return status == COFFER_ERROR_EXISTS
               ? FAIL(COFFER_ERROR_BUSY, "another update has made it meanwhile, so nothing of this "
                                         "one was stored; run it again")
               : status;
}

static coffer_status commit(update *self)
{
    const coffer_writer *writer = self->writer;
    const trailer *end = &writer->end;
    if (writer->base && end->generation == writer->base->ends.end.generation) {
        TRY(commit_nothing(self));
    } else {
        TRY(writer->replacement ? commit_replacement(self) : COFFER_OK);
        self->changes.generation = end->generation;
        self->changes.stored_size = trailer_archive_size(end) - end->start;
    }
    self->changes.discarded_size = self->file.discarded_size;
    if (!writer->base) {
        self->changes.added = end->roots[TABLE_ENTRIES].record_count - 1;
    }
    /* The update is done, whatever the callback says. */
    if (self->file.cannot_flush) {
        update_warn(
            writer, COFFER_SEVERITY_NOTICE, NULL,
            "its file system cannot flush, so a crash soon after an update may lose that one");
    }
    return COFFER_OK;
}

static void destroy(update *self)
{
    transaction_end(&self->file);
    if (self->writer) {
        heritage_free(&self->pages, &self->writer->heritage);
        coffer_close(self->writer->base);
        coffer_output_close(self->writer->replacement);
    }
    if (self->named) {
        locked_file_close(self->named);
        free(self->named);
    }
    block_health_free(&self->health);
    free(self->wishes);
    free(self);
}

static const update_hooks hooks = {note_removal, complete_tree, commit, destroy};

/* The options of the generation before are this one's defaults. */
static void take_defaults(const written_with *before, coffer_write_options *options)
{
    if (options->level == 0 && before->level <= CODEC_LEVEL_MAX) {
        options->level = before->level;
        options->block_size = options->block_size ? options->block_size : before->block_size;
    }
    if (options->parity == 0 && !options->no_parity) {
        options->no_parity = before->parity == PARITY_SETTING_NONE;
        options->parity = options->no_parity ? 0 : before->parity;
    }
}

/* Whether a file that gave this status at its opening was empty when an update of it began. */
static bool was_first_interrupted(int fd, coffer_status opened)
{
    commit_note note;
    return (opened == COFFER_ERROR_DAMAGED || opened == COFFER_ERROR_NOT_ARCHIVE) &&
           commit_note_load(fd, &note) && note.is_running && note.generation == 0;
}

/* `file` is measured. *base stays NULL if it has no generation yet. */
static coffer_status open_base(source *file, coffer_write_options *options, coffer_archive **base)
{
    TRY(source_measure(file));
    if (file->size == 0) {
        return COFFER_OK;
    }
    coffer_open_options reading = COFFER_OPEN_OPTIONS_INIT;
    reading.threads = options->threads;
    reading.cache_size = options->memory_limit / 4;
    const coffer_status status = coffer_open_fd(file->fd, &reading, base);
    if (status != COFFER_OK) {
        return was_first_interrupted(file->fd, status) ? COFFER_OK : status;
    }
    take_defaults(&(*base)->ends.end.options, options);
    return COFFER_OK;
}

static coffer_status tell_of_index(const update *self)
{
    const coffer_archive *base = self->writer->base;
    const uint64_t number = base->ends.end.generation;
    if (self->pages.has_losses) {
        return update_warn(self->writer, COFFER_SEVERITY_INCOMPLETE, NULL,
                           "generation %" PRIu64
                           " has lost pages of its index, so every file is read again; "
                           "'coffer repair ARCHIVE NEW' writes a sound archive",
                           number);
    }
    if (self->pages.mended_count > 0 && source_was_repaired(&base->input)) {
        return update_warn(self->writer, COFFER_SEVERITY_NOTICE, NULL,
                           "warning: damage to the index of generation %" PRIu64
                           " was repaired while reading; "
                           "'coffer repair ARCHIVE NEW' writes a sound copy",
                           number);
    }
    return COFFER_OK;
}

static coffer_status continue_base(update *self, coffer_archive *base)
{
    const trailer *before = &base->ends.end;
    trailer *end = &self->writer->end;
    end->generation = before->generation + 1;
    end->start = self->file.start;
    trailer target;
    /* Without the jump, readers go back a generation at a time. */
    if (trailer_jump_target(end->generation) > 0 &&
        generation_find(&base->input, before, (int64_t)trailer_jump_target(end->generation),
                        &target) == COFFER_OK) {
        end->jump = trailer_archive_size(&target);
    }
    self->wishes = calloc((size_t)before->roots[TABLE_ENTRIES].record_count, 1);
    if (!self->wishes) {
        return FAIL_MEMORY();
    }
    TRY(block_health_init(&self->health, base));
    TRY(heritage_load_tables(self->writer, &self->pages, &self->health));
    TRY(tell_of_index(self));
    return earlier_attach(&self->writer->blocks.search, &self->health);
}

static coffer_status tell_of_tail(const update *self, const archive_ends *ends)
{
    const coffer_writer *writer = self->writer;
    const uint64_t newest = ends ? ends->newest.generation : 0;
    const tail_kind kind = ends ? ends->tail.kind : TAIL_UNCERTAIN;
    if (self->file.tail_path) {
        return update_warn(writer, COFFER_SEVERITY_INCOMPLETE, NULL,
                           "generation %" PRIu64
                           " is not whole: its update was interrupted, or this "
                           "copy was cut short; its bytes, from %" PRIu64 " on, are moved to %s",
                           newest + 1, self->file.start, self->file.tail_path);
    }
    if (ends && kind == TAIL_UNCERTAIN) {
        return update_warn(writer, COFFER_SEVERITY_INCOMPLETE, NULL,
                           "it does not end with generation %" PRIu64
                           ": an update was interrupted, or "
                           "this copy was cut short and later generations are lost",
                           newest);
    }
    if (ends && ends->trailer_damaged && !ends->tail.lacks_ending) {
        return update_warn(writer, COFFER_SEVERITY_INCOMPLETE, NULL,
                           "the trailer of generation %" PRIu64
                           " was damaged, and is written again; "
                           "'coffer verify' checks the rest",
                           newest);
    }
    return COFFER_OK;
}

static coffer_status begin_transaction(update *self, source *file, const locked_file *named)
{
    coffer_archive *base = self->writer->base;
    if (base && (base->ends.end.needs.version == 1 || self->writer->end.needs.version == 1)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "format 1 has no generations");
    }
    TRY(transaction_begin(&self->file, file->fd, named, base ? &base->input : file,
                          base ? &base->ends : NULL));
    return tell_of_tail(self, base ? &base->ends : NULL);
}

/* Takes `base` in any case. */
static coffer_status start_writer(update *self, source *file, const locked_file *named,
                                  coffer_archive *base, const coffer_write_options *options)
{
    const coffer_status status = writer_make(NULL, NULL, file->fd, options, &self->writer);
    if (status != COFFER_OK) {
        coffer_close(base);
        return status;
    }
    coffer_writer *writer = self->writer;
    writer->base = base;
    writer->updating = self;
    writer->hooks = &hooks;
    writer->out.file = &self->file;
    writer->out.readable_fd = file->fd;
    writer->out.is_update = true;
    writer->end.has_time = true;
    writer->end.time = time(NULL);
    TRY(begin_transaction(self, file, named));
    TRY(base ? continue_base(self, base) : COFFER_OK);
    return writer_begin(writer);
}

coffer_status update_begin(int fd, const locked_file *named, const coffer_write_options *options,
                           coffer_writer **writer)
{
    coffer_write_options given;
    coffer_archive *base = NULL;
    *writer = NULL;
    TRY(options_copy(&given, sizeof given, options));
    given.struct_size = sizeof given;
    update *self = calloc(1, sizeof *self);
    if (!self) {
        return FAIL_MEMORY();
    }
    source file = {.kind = SOURCE_BORROWED_FD, .fd = fd};
    coffer_status status = open_base(&file, &given, &base);
    status = status == COFFER_OK ? start_writer(self, &file, named, base, &given) : status;
    if (status == COFFER_OK) {
        *writer = self->writer;
    } else if (self->writer) {
        coffer_writer_destroy(self->writer);
    } else {
        destroy(self);
    }
    return status;
}

coffer_status coffer_writer_add_unchanged(coffer_writer *writer, const coffer_new_entry *entry,
                                          coffer_id id)
{
    coffer_new_entry given;
    coffer_entry earlier;
    uint32_t added = 0;
    TRY(options_copy(&given, sizeof given, entry));
    if (!writer->base) {
        return FAIL(COFFER_ERROR_ARGUMENT, "there is no earlier generation");
    }
    TRY(coffer_stat(writer->base, id, &earlier));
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
    return writer->base ? note_wish(writer->updating, path, WISH_KEEP) : COFFER_OK;
}

void coffer_writer_get_changes(coffer_writer *writer, coffer_update_summary *summary)
{
    *summary = writer->updating ? writer->updating->changes : (coffer_update_summary){0};
}
