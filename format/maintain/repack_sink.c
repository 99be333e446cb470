#include "maintain/repack_sink.h"

#include "index/archive.h"
#include "index/extents.h"
#include "tree/members.h"
#include "write/stored_content.h"
#include "write/writer.h"

static bool has_same_extents(repack_sink *self, coffer_id before, const tree_entry *offered)
{
    return extents_load(&self->before->index, before, &self->compared[0]) == COFFER_OK &&
           extents_load(&offered->archive->index, offered->id, &self->compared[1]) == COFFER_OK &&
           extent_list_equals(&self->compared[0], self->compared[1].items, self->compared[1].count);
}

/* Whether the generation before had this content at this path; if so, gives its new entry. */
static bool is_written_already(repack_sink *self, const tree_entry *offered,
                               const coffer_entry *file, coffer_entry *written)
{
    const char *path = offered->entry.path;
    return self->before && coffer_resolve(self->before, path, written) == COFFER_OK &&
           has_same_extents(self, written->id, offered) &&
           coffer_resolve(coffer_writer_base(self->writer), path, written) == COFFER_OK &&
           written->type == COFFER_TYPE_FILE && written->size == file->size &&
           written->crc32 == file->crc32;
}

static coffer_status write_content(void *context, const void *data, uint64_t size)
{
    const repack_sink *self = context;
    return data ? coffer_writer_write(self->writer, data, (size_t)size)
                : coffer_writer_skip(self->writer, size);
}

static coffer_status encode_file(repack_sink *self, const tree_entry *offered,
                                 const coffer_new_entry *file)
{
    TRY(coffer_writer_add(self->writer, file));
    failure unread = {0};
    failure_keep(&unread, coffer_stream(offered->archive, offered->id, write_content, self));
    TRY(unread.status == COFFER_OK ? COFFER_OK : coffer_writer_abandon(self->writer));
    return failure_raise(&unread);
}

static coffer_status drop_content(void *context, const void *data, uint64_t size)
{
    (void)context;
    (void)data;
    (void)size;
    return COFFER_OK;
}

/* A file that is too new to decode is kept as it is. */
static coffer_status check_content(const repack_sink *self, const tree_entry *offered)
{
    if (!self->mover->distrusts_blocks) {
        return COFFER_OK;
    }
    const coffer_status status = coffer_stream(offered->archive, offered->id, drop_content, NULL);
    return status == COFFER_ERROR_TOO_NEW ? COFFER_OK : status;
}

/* Any other algorithm was asked for, and the file would lose it if it were encoded again. */
static bool is_chosen_by_levels(coffer_algorithm algorithm)
{
    return algorithm == COFFER_ALGORITHM_STORE || algorithm == COFFER_ALGORITHM_LZ77 ||
           algorithm == COFFER_ALGORITHM_BWT_CM || algorithm == COFFER_ALGORITHM_LZ77_CM ||
           algorithm == COFFER_ALGORITHM_LZ77_CM2;
}

static coffer_status add_file(repack_sink *self, const tree_entry *offered)
{
    coffer_new_entry file = offered->entry;
    coffer_entry stored;
    coffer_entry written;
    file.algorithm = COFFER_ALGORITHM_AUTO;
    TRY(coffer_stat(offered->archive, offered->id, &stored));
    /* A salvage may have rebuilt the file from other blocks than its own. */
    if ((!self->mover || self->mover->distrusts_blocks || self->seeks_repeats) &&
        is_written_already(self, offered, &stored, &written)) {
        return coffer_writer_add_unchanged(self->writer, &file, written.id);
    }
    if (!self->mover || (self->seeks_repeats && is_chosen_by_levels(stored.algorithm))) {
        return encode_file(self, offered, &file);
    }
    TRY(check_content(self, offered));
    TRY(block_mover_move(self->mover, offered->archive, offered->id, self->writer));
    return writer_add_stored_file(self->writer, &file, &self->mover->extents, stored.crc32);
}

static coffer_status add_entry(repack_sink *self, const tree_entry *offered)
{
    if (offered->link_to) {
        return coffer_writer_link(self->writer, offered->entry.path, offered->link_to);
    }
    if (offered->entry.type != COFFER_TYPE_FILE) {
        coffer_new_entry entry = offered->entry;
        entry.partial = self->changes && entry.type == COFFER_TYPE_DIRECTORY;
        return coffer_writer_add(self->writer, &entry);
    }
    TRY(add_file(self, offered));
    return events_advance(self->events, offered->entry.size_hint);
}

/* A failure that the writer has not kept is one of reading, and costs only this entry. */
static coffer_status add(entry_sink *sink, const tree_entry *offered, bool *taken)
{
    repack_sink *self = (repack_sink *)sink;
    const coffer_status status = add_entry(self, offered);
    *taken = status == COFFER_OK;
    TRY(writer_failure(self->writer));
    return *taken ? events_entry(self->events, offered->entry.path)
                  : members_warn_of_damage(self->events, offered->entry.path, status);
}

bool repack_sink_passes_over(entry_sink *sink, coffer_id id, uint32_t depth)
{
    (void)depth;
    return !changed_entries_has(((const repack_sink *)sink)->changes, id);
}

void repack_sink_init(repack_sink *self)
{
    self->sink = (entry_sink){.add = add};
}

void repack_sink_free(repack_sink *self)
{
    free(self->compared[0].items);
    free(self->compared[1].items);
}
