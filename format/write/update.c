#include "write/update.h"

#include <inttypes.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "index/archive.h"
#include "index/stat_cache_table.h"
#include "store/generations.h"
#include "store/stat_cache_attribute.h"
#include "write/merge.h"

/* The options of the generation before are this one's defaults. */
static void take_defaults(const written_with *before, coffer_write_options *options)
{
    options->random_access |= before->random_access && options->block_size == 0;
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

coffer_status update_open_parent(int fd, coffer_write_options *options, coffer_archive **parent)
{
    source file = {.kind = SOURCE_BORROWED_FD, .fd = fd};
    TRY(source_measure(&file));
    if (file.size == 0) {
        return COFFER_OK;
    }
    coffer_open_options reading = COFFER_OPEN_OPTIONS_INIT;
    reading.threads = options->threads;
    reading.cache_size = options->memory_limit / 4;
    const coffer_status status = coffer_open_fd(fd, &reading, parent);
    if (status != COFFER_OK) {
        return was_first_interrupted(fd, status) ? COFFER_OK : status;
    }
    take_defaults(&(*parent)->ends.end.options, options);
    return COFFER_OK;
}

static coffer_status check_extent(void *health, const coffer_extent *extent)
{
    return block_health_check_extent(health, extent);
}

static coffer_status check_entry(void *context, coffer_visit *visit)
{
    block_health *health = context;
    const coffer_entry *entry = visit->entry;
    TRY(entry->has_attributes ? coffer_list_attributes(health->base, entry->id, NULL, NULL)
                              : COFFER_OK);
    return entry->type == COFFER_TYPE_FILE
               ? coffer_list_extents(health->base, entry->id, 0, check_extent, health)
               : COFFER_OK;
}

/* A lost page that an earlier update has worked around is still in its table, and costs nothing. */
static coffer_status find_losses(parent_generation *parent)
{
    const coffer_status status =
        coffer_walk(parent->archive, COFFER_ROOT, check_entry, &parent->health);
    parent->has_losses = status == COFFER_ERROR_DAMAGED;
    return parent->has_losses ? COFFER_OK : status;
}

static coffer_status tell_of_index(const coffer_writer *writer)
{
    const coffer_archive *base = writer->parent.archive;
    const uint64_t number = base->ends.end.generation;
    if (writer->parent.has_losses) {
        return settings_warn(&writer->settings, COFFER_SEVERITY_INCOMPLETE, NULL,
                             "generation %" PRIu64
                             " has lost pages of its index, so every file is read again; "
                             "'coffer repair ARCHIVE NEW' writes a sound archive",
                             number);
    }
    if (writer->parent.pages.mended_count > 0 && source_was_repaired(&base->input)) {
        return settings_warn(&writer->settings, COFFER_SEVERITY_NOTICE, NULL,
                             "warning: damage to the index of generation %" PRIu64
                             " was repaired while reading; "
                             "'coffer repair ARCHIVE NEW' writes a sound copy",
                             number);
    }
    return COFFER_OK;
}

static coffer_status continue_parent(coffer_writer *writer)
{
    parent_generation *parent = &writer->parent;
    const trailer *before = &parent->archive->ends.end;
    trailer *end = &writer->end;
    end->largest_block = before->largest_block;
    end->searched_history = true;
    TRY(parent_entries_init(&parent->entries, parent->archive, &writer->entries));
    TRY(parent_pages_load(&parent->pages, parent->archive, &writer->out.blocks,
                          &writer->entries.attributes));
    writer->out.block_count = writer->out.block_capacity = parent->pages.block_count;
    TRY(block_health_init(&parent->health, parent->archive, writer->out.blocks));
    TRY(parent->pages.lost.pairs.count > 0 ? find_losses(parent) : COFFER_OK);
    parent->health.is_suspicious = parent->has_losses;
    parent_content_init(&writer->blocks.search.parent, &writer->entries, &parent->health);
    const coffer_status named =
        archive_read_bytes_table(parent->archive, TABLE_OWNER_NAMES, &writer->owner_names);
    writer->owner_names.size = named == COFFER_OK ? writer->owner_names.size : 0;
    return named == COFFER_ERROR_MEMORY ? named : tell_of_index(writer);
}

static coffer_status tell_of_tail(const coffer_writer *writer, const archive_ends *ends)
{
    const uint64_t newest = ends ? ends->newest.generation : 0;
    const tail_kind kind = ends ? ends->tail.kind : TAIL_UNCERTAIN;
    if (writer->appending.tail_path) {
        return settings_warn(&writer->settings, COFFER_SEVERITY_INCOMPLETE, NULL,
                             "generation %" PRIu64
                             " is not whole: its update was interrupted, or this "
                             "copy was cut short; its bytes, from %" PRIu64 " on, are moved to %s",
                             newest + 1, writer->appending.start, writer->appending.tail_path);
    }
    if (ends && kind == TAIL_UNCERTAIN) {
        return settings_warn(&writer->settings, COFFER_SEVERITY_INCOMPLETE, NULL,
                             "it does not end with generation %" PRIu64
                             ": an update was interrupted, or "
                             "this copy was cut short and later generations are lost",
                             newest);
    }
    if (ends && ends->trailer_damaged && !ends->tail.lacks_ending) {
        return settings_warn(&writer->settings, COFFER_SEVERITY_INCOMPLETE, NULL,
                             "the trailer of generation %" PRIu64
                             " was damaged, and is written again; "
                             "'coffer verify' checks the rest",
                             newest);
    }
    return COFFER_OK;
}

static coffer_status tell_of_lock(const coffer_writer *writer)
{
    if (!writer->named || writer->named->lock_error == 0) {
        return COFFER_OK;
    }
    error_set_system_cause("cannot lock it", writer->named->lock_error);
    return settings_warn(&writer->settings, COFFER_SEVERITY_NOTICE, NULL,
                         "%s; the update goes on, so run no other at the same time",
                         coffer_last_error());
}

coffer_status update_begin(coffer_writer *writer, int fd)
{
    coffer_archive *parent = writer->parent.archive;
    const archive_ends *ends = parent ? &parent->ends : NULL;
    source file = {.kind = SOURCE_BORROWED_FD, .fd = fd};
    if (parent && (ends->end.needs.version == 1 || writer->end.needs.version == 1)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "format 1 has no generations");
    }
    writer->is_update = writer->end.has_time = true;
    writer->end.time = writer->settings.given.has_time ? writer->end.time : time(NULL);
    writer->changes.totals.converted = writer->replacement && writer->named->fd >= 0;
    TRY(parent ? COFFER_OK : source_measure(&file));
    TRY(transaction_begin(&writer->appending, fd, writer->replacement ? NULL : writer->named,
                          parent ? &parent->input : &file, ends));
    TRY(tell_of_lock(writer));
    TRY(tell_of_tail(writer, ends));
    if (!parent) {
        return COFFER_OK;
    }
    writer->end.generation = ends->newest.generation + 1;
    writer->end.jump = generation_jump_after(&parent->input, &ends->newest);
    return continue_parent(writer);
}

coffer_status update_begin_dry_run(coffer_writer *writer)
{
    const coffer_archive *parent = writer->parent.archive;
    writer->is_update = true;
    if (!parent) {
        return COFFER_OK;
    }
    TRY(tail_check(&parent->ends.tail, &parent->ends.newest));
    return continue_parent(writer);
}

coffer_status update_complete_tree(coffer_writer *writer, bool *is_wanted)
{
    const coffer_update_summary *changes = &writer->changes.totals;
    *is_wanted = true;
    if (!writer->is_update) {
        return COFFER_OK;
    }
    TRY(merge_with_parent(writer));
    TRY(change_log_deliver(&writer->changes));
    if (!writer->parent.archive) {
        return COFFER_OK;
    }
    *is_wanted = writer->is_forced || writer->end.label[0] != '\0' ||
                 changes->added + changes->changed + changes->removed > 0;
    if (!*is_wanted) {
        writer->end = writer->parent.archive->ends.end;
        return COFFER_OK;
    }
    return parent_pages_choose(&writer->parent.pages, appender_size(&writer->archive));
}

bool update_keeps_stat_cache_beside(const coffer_writer *writer)
{
    const coffer_update_summary *changes = &writer->changes.totals;
    commit_note note;
    return writer->parent.archive && writer->named && !writer->replacement &&
           writer->stat_cache.size <= SCAN_ATTRIBUTE_SIZE &&
           CROSSES(SMALL_UPDATE_CHANGES,
                   changes->added + changes->changed + changes->removed <= SMALL_UPDATE_CHANGES) &&
           commit_note_load(writer->fd, &note);
}

static coffer_status commit_nothing(coffer_writer *writer)
{
    writer->changes.totals.converted = false;
    TRY(transaction_commit_nothing(&writer->appending));
    stat_cache_attribute_save(writer->fd, &writer->stat_cache);
    return COFFER_OK;
}

static coffer_status commit_replacement(coffer_writer *writer)
{
    const bool is_first = writer->named->fd < 0;
    TRY(is_first ? COFFER_OK : locked_file_check_name(writer->named));
    const coffer_status status = coffer_output_commit(writer->replacement);
    return status == COFFER_ERROR_EXISTS
               ? FAIL(COFFER_ERROR_BUSY, "another update has made it meanwhile, so nothing of this "
                                         "one was stored; run it again")
               : status;
}

coffer_status update_finish(coffer_writer *writer, bool is_written)
{
    const trailer *end = &writer->end;
    coffer_update_summary *changes = &writer->changes.totals;
    if (!writer->is_update) {
        return COFFER_OK;
    }
    TRY(!is_written           ? commit_nothing(writer)
        : writer->replacement ? commit_replacement(writer)
                              : COFFER_OK);
    changes->generation = is_written ? end->generation : 0;
    changes->stored_size = is_written ? trailer_archive_size(end) - end->start : 0;
    changes->discarded_size = writer->appending.discarded_size;
    /* The update is done, whatever the callback says. */
    if (writer->appending.cannot_flush) {
        settings_warn(
            &writer->settings, COFFER_SEVERITY_NOTICE, NULL,
            "its file system cannot flush, so a crash soon after an update may lose that one");
    }
    return COFFER_OK;
}

void update_finish_dry_run(coffer_writer *writer, bool is_wanted, coffer_write_summary *summary)
{
    const coffer_archive *parent = writer->parent.archive;
    const tree *entries = &writer->entries;
    coffer_update_summary *changes = &writer->changes.totals;
    summary->entry_count = writer->parent.delta.retained_count;
    summary->content_size = writer->parent.delta.retained_size;
    for (size_t i = 1; i < entries->node_count; i++) {
        const node *each = &entries->nodes[i];
        summary->entry_count += each->state != NODE_REMOVED;
        summary->content_size += each->extent_count > 0 && node_is_stored(each) ? each->size : 0;
    }
    changes->generation = !is_wanted ? 0 : parent ? parent->ends.newest.generation + 1 : 1;
    changes->stored_size = is_wanted ? appender_size(&writer->archive) : 0;
    summary->archive_size = (parent ? parent->input.size : 0) + changes->stored_size;
}

void update_free(coffer_writer *writer)
{
    transaction_end(&writer->appending);
    parent_entries_free(&writer->parent.entries);
    coffer_close(writer->parent.archive);
    parent_pages_free(&writer->parent.pages);
    block_health_free(&writer->parent.health);
    free(writer->parent.delta.of_node.items);
    free(writer->parent.delta.removed.items);
    change_log_free(&writer->changes);
    coffer_output_close(writer->replacement);
    locked_file_close(writer->named);
    if (writer->owns_fd) {
        (void)close(writer->fd);
    }
}
