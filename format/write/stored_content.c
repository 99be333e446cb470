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

coffer_status writer_encode_block(coffer_writer *writer, coffer_algorithm algorithm,
                                  const coffer_slice *parts, size_t count)
{
    const block_request request = {.algorithm = algorithm,
                                   .level = writer->settings.level,
                                   .content = content_classify(parts->data, parts->size),
                                   .mixed = true,
                                   .format_version = writer->settings.format_version};
    block_job *job = NULL;
    TRY(block_queue_open_block(&writer->out, &request, &job));
    for (const coffer_slice *part = parts; part < parts + count; part++) {
        memcpy(block_job_data(job) + job->record.original_size, part->data, part->size);
        const coffer_status status = new_features_add_bytes(&writer->features, *part, job->number,
                                                            job->record.original_size);
        if (status != COFFER_OK) {
            block_queue_discard(job);
            return status;
        }
        job->record.original_size += (uint32_t)part->size;
    }
    return block_queue_submit(&writer->out, job);
}

coffer_status writer_add_stored_file(coffer_writer *writer, const coffer_new_entry *entry,
                                     const extent_list *extents, uint32_t crc)
{
    coffer_new_entry given;
    uint32_t added = 0;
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
