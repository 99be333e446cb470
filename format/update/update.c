#include "update/update.h"

#include <errno.h>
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

/* Marks the base's entry at `path`, if it has one. */
static coffer_status note_wish(update *self, const char *path, base_wish wish)
{
    coffer_archive *base = self->writer->base;
    coffer_entry entry;
    const coffer_status status = coffer_resolve(base, path, &entry);
    if (status != COFFER_OK) {
        return status == COFFER_ERROR_NOT_FOUND ? COFFER_OK : status;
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
    TRY(merge_with_base(&writer->entries, writer->base, self->wishes, changes));
    *wanted = self->forced || writer->end.label[0] != '\0' ||
              changes->added + changes->changed + changes->removed > 0;
    if (!*wanted) {
        writer->end = writer->base->ends.end;
        return COFFER_OK;
    }
    return heritage_load_pages(writer, &self->pages);
}

/* A lock does not stop `pack --force` or `rm`, after which the generation would go nowhere. */
static coffer_status check_still_named(int fd)
{
    struct stat facts;
    if (fstat(fd, &facts) != 0) {
        return FAIL_IO("cannot check the archive", errno);
    }
    return facts.st_nlink > 0
               ? COFFER_OK
               : FAIL(COFFER_ERROR_IO, "the archive was removed or replaced during the update");
}

static coffer_status commit(update *self)
{
    const trailer *end = &self->writer->end;
    if (self->writer->base && end->generation == self->writer->base->ends.end.generation) {
        self->changes.converted = false;
        self->changes.discarded_size = self->file.touched ? self->file.tail_size : 0;
        appender_roll_back(&self->file);
        marks_attribute_save(self->writer->fd, &self->writer->scan_marks);
        return COFFER_OK;
    }
    TRY(self->locked_fd >= 0 ? check_still_named(self->locked_fd) : COFFER_OK);
    TRY(self->writer->replacement ? coffer_output_commit(self->writer->replacement) : COFFER_OK);
    self->committed = true;
    self->changes.generation = end->generation;
    self->changes.stored_size = trailer_archive_size(end) - end->start;
    self->changes.discarded_size = self->file.tail_size;
    if (!self->writer->base) {
        self->changes.added = end->roots[TABLE_ENTRIES].record_count - 1;
    }
    return COFFER_OK;
}

static void destroy(update *self)
{
    coffer_output *replacement = self->writer ? self->writer->replacement : NULL;
    if (!self->committed && !replacement) {
        appender_roll_back(&self->file);
    }
    if (self->writer) {
        heritage_free(&self->pages, &self->writer->heritage);
        coffer_close(self->writer->base);
    }
    coffer_output_close(replacement);
    if (self->locked_fd >= 0) {
        /* All that matters was flushed before, so a failure here loses nothing. */
        (void)close(self->locked_fd);
    }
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

static coffer_status open_base(int fd, coffer_write_options *options, coffer_archive **base)
{
    struct stat facts;
    if (fstat(fd, &facts) != 0) {
        return FAIL_IO("cannot read the archive", errno);
    }
    if (facts.st_size == 0) {
        return COFFER_OK;
    }
    coffer_open_options reading = COFFER_OPEN_OPTIONS_INIT;
    reading.threads = options->threads;
    reading.cache_size = options->memory_limit / 4;
    TRY(coffer_open_fd(fd, &reading, base));
    take_defaults(&(*base)->ends.end.options, options);
    return COFFER_OK;
}

static coffer_status continue_base(update *self, coffer_archive *base)
{
    const trailer *before = &base->ends.end;
    trailer *end = &self->writer->end;
    if (end->needs.version != before->needs.version || end->needs.version == 1) {
        return FAIL(COFFER_ERROR_ARGUMENT, "format 1 has no generations");
    }
    if (base->ends.end_destroyed) {
        return FAIL_DAMAGED("damaged: its end is destroyed, and an update would cut off what "
                            "remains there; repair it first");
    }
    end->generation = before->generation + 1;
    end->start = self->file.start = trailer_archive_size(before);
    self->file.tail_size = base->input.size - min64(base->input.size, end->start);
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
    TRY(heritage_load_tables(self->writer));
    TRY(earlier_attach(&self->writer->blocks.search, base));
    return base->ends.trailer_damaged
               ? appender_restore_ending(&self->file, before, base->input.size)
               : COFFER_OK;
}

/* Takes `base` in any case. */
static coffer_status start_writer(update *self, coffer_archive *base,
                                  const coffer_write_options *options)
{
    const coffer_status status =
        writer_make(appender_write, &self->file, self->file.fd, options, &self->writer);
    if (status != COFFER_OK) {
        coffer_close(base);
        return status;
    }
    coffer_writer *writer = self->writer;
    writer->base = base;
    writer->updating = self;
    writer->hooks = &hooks;
    writer->out.flush = appender_flush;
    writer->out.is_update = true;
    writer->end.has_time = true;
    writer->end.time = time(NULL);
    TRY(base ? continue_base(self, base) : COFFER_OK);
    return writer_begin(writer);
}

coffer_status update_begin(int fd, bool durable, const coffer_write_options *options,
                           coffer_writer **writer)
{
    coffer_write_options given;
    coffer_archive *base = NULL;
    *writer = NULL;
    TRY(options_copy(&given, sizeof given, options));
    given.struct_size = sizeof given;
    update *self = malloc(sizeof *self);
    if (!self) {
        return FAIL_MEMORY();
    }
    *self = (update){.file = {.fd = fd, .durable = durable}, .locked_fd = -1};
    coffer_status status = open_base(fd, &given, &base);
    status = status == COFFER_OK ? start_writer(self, base, &given) : status;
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
