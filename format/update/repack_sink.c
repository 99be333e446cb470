#include "update/repack_sink.h"

#include "read/archive.h"
#include "read/extents.h"
#include "tree/members.h"

static bool has_same_extents(coffer_archive *first, coffer_id first_id, coffer_archive *second,
                             coffer_id second_id)
{
    extent_reader one;
    extent_reader other;
    bool same = extents_open(&first->index, first_id, 0, &one) == COFFER_OK &&
                extents_open(&second->index, second_id, 0, &other) == COFFER_OK &&
                one.file_size == other.file_size && one.file_crc == other.file_crc;
    while (same && extents_remain(&one)) {
        coffer_extent a;
        coffer_extent b;
        same = extents_next(&one, &a) == COFFER_OK && extents_next(&other, &b) == COFFER_OK &&
               extent_equals(&a, &b);
    }
    return same;
}

/* Whether the generation before had this content at this path; if so, gives its new entry. */
static bool is_written_already(const repack_sink *self, const tree_entry *offered,
                               coffer_entry *written)
{
    const char *path = offered->entry.path;
    coffer_entry old;
    return self->before && coffer_resolve(self->before, path, &old) == COFFER_OK &&
           has_same_extents(self->before, old.id, offered->archive, offered->id) &&
           coffer_resolve(self->writer->base, path, written) == COFFER_OK &&
           written->type == COFFER_TYPE_FILE && written->size == old.size &&
           written->crc32 == old.crc32;
}

static coffer_status write_content(void *context, const void *data, uint64_t size)
{
    const repack_sink *self = context;
    return data ? coffer_writer_write(self->writer, data, (size_t)size)
                : coffer_writer_skip(self->writer, size);
}

static coffer_status encode_file(repack_sink *self, const tree_entry *offered)
{
    coffer_entry written;
    if (is_written_already(self, offered, &written)) {
        return coffer_writer_add_unchanged(self->writer, &offered->entry, written.id);
    }
    coffer_new_entry file = offered->entry;
    file.algorithm = COFFER_ALGORITHM_AUTO;
    TRY(coffer_writer_add(self->writer, &file));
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

static coffer_status move_file(repack_sink *self, const tree_entry *offered)
{
    coffer_new_entry file = offered->entry;
    coffer_new_entry given;
    uint32_t added = 0;
    file.algorithm = COFFER_ALGORITHM_AUTO;
    coffer_entry written;
    /* A salvage may have rebuilt the file from other blocks than its own. */
    if (self->mover->distrusts_blocks && is_written_already(self, offered, &written)) {
        return coffer_writer_add_unchanged(self->writer, &file, written.id);
    }
    TRY(check_content(self, offered));
    TRY(block_mover_prepare(self->mover, offered->archive, offered->id, self->writer));
    TRY(writer_add_node(self->writer, &file, &given, &added));
    const coffer_status status =
        block_mover_attach(self->mover, offered->archive, offered->id, self->writer, added);
    if (status != COFFER_OK) {
        tree_remove(&self->writer->entries, added);
        return status;
    }
    return checkpoints_note_entry(&self->writer->out.planner, added);
}

static coffer_status add_entry(repack_sink *self, const tree_entry *offered)
{
    if (offered->link_to) {
        return coffer_writer_link(self->writer, offered->entry.path, offered->link_to);
    }
    if (offered->entry.type != COFFER_TYPE_FILE) {
        return coffer_writer_add(self->writer, &offered->entry);
    }
    TRY(self->mover ? move_file(self, offered) : encode_file(self, offered));
    return events_advance(self->events, offered->entry.size_hint);
}

/* A failure that the writer has not kept is one of reading, and costs only this entry. */
static coffer_status add(entry_sink *sink, const tree_entry *offered, bool *taken)
{
    repack_sink *self = (repack_sink *)sink;
    const coffer_status status = add_entry(self, offered);
    *taken = status == COFFER_OK;
    TRY(failure_raise(&self->writer->failed));
    return *taken ? events_entry(self->events, offered->entry.path)
                  : members_warn_of_damage(self->events, offered->entry.path, status);
}

void repack_sink_init(repack_sink *self)
{
    self->sink = (entry_sink){.add = add};
}
