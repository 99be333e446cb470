#include "write/stored_content.h"

#include "write/state.h"
#include "write/writer.h"

uint32_t writer_block_count(const coffer_writer *writer)
{
    return (uint32_t)writer->out.block_count;
}

uint32_t writer_block_size(const coffer_writer *writer)
{
    return writer->settings.block_size;
}

coffer_status writer_copy_block(coffer_writer *writer, const block_record *block,
                                const uint8_t *stored)
{
    return block_queue_copy_block(&writer->out, block, stored);
}

coffer_status writer_add_stored_file(coffer_writer *writer, const coffer_new_entry *entry,
                                     const extent_list *extents, uint32_t crc)
{
    coffer_new_entry given;
    uint32_t added = 0;
    /* A file gets all its extents before the next gets any. */
    TRY(writer_place_pending(writer));
    TRY(writer_add_node(writer, entry, &given, &added));
    writer->entries.nodes[added].crc = crc;
    for (size_t i = 0; i < extents->count; i++) {
        const coffer_extent *extent = &extents->items[i];
        INVARIANT(extent->block == COFFER_HOLE || extent->block < writer->out.block_count);
        TRY(tree_extend(&writer->entries, added, extent->block, extent->block_offset,
                        extent->length));
    }
    return checkpoints_note_entry(&writer->out.planner, added);
}
