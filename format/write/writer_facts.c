/* The calls that ask a writer about itself, or change no more than some metadata. */
#include "write/state.h"
#include "write/writer.h"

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

coffer_archive *coffer_writer_base(coffer_writer *writer)
{
    return writer->parent.archive;
}

void coffer_writer_get_changes(coffer_writer *writer, coffer_update_summary *summary)
{
    *summary = writer->changes.totals;
}

void coffer_writer_watch_changes(coffer_writer *writer, coffer_change_fn visit, void *context)
{
    writer->changes.watcher = visit;
    writer->changes.context = context;
}

bool writer_has_failed(const coffer_writer *writer)
{
    return writer->failed.status != COFFER_OK;
}

coffer_status writer_failure(const coffer_writer *writer)
{
    return failure_raise(&writer->failed);
}

const tree *writer_entries(coffer_writer *writer)
{
    failure_keep(&writer->failed, parent_entries_reveal_all(&writer->parent.entries));
    return &writer->entries;
}

writer_facts writer_describe(const coffer_writer *writer)
{
    return (writer_facts){writer->is_update,   writer->fd,           writer->replacement,
                          &writer->stat_cache, &writer->owner_names, writer->parent.has_losses};
}

void writer_stand_for(coffer_writer *writer, const trailer *old, bool keeps_block_size)
{
    writer->is_forced = true;
    writer->end.time = old->time;
    writer->end.has_time = old->has_time;
    writer->end.options.block_size =
        keeps_block_size ? old->options.block_size : writer->end.options.block_size;
}

void writer_adjust_made_directories(coffer_writer *writer,
                                    void (*adjust)(const void *context, entry_metadata *made),
                                    const void *context)
{
    for (node *each = writer->entries.nodes;
         each < writer->entries.nodes + writer->entries.node_count; each++) {
        if (each->state == NODE_MADE) {
            adjust(context, &each->metadata);
        }
    }
}

void writer_keep_search_flag(coffer_writer *writer, const trailer *old)
{
    writer->end.searched_history &= old->searched_history;
}
