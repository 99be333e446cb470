#include "write/gathered_blocks.h"

#include "write/copied_features.h"
#include "write/state.h"

/* As with content that is on its way, a failure is final for the writer. */
static coffer_status settle(coffer_writer *writer, coffer_status status)
{
    failure_keep(&writer->failed, status);
    return status;
}

coffer_status writer_open_block(coffer_writer *writer, coffer_algorithm algorithm,
                                content_class content, block_job **block)
{
    const block_request request = {.algorithm = algorithm,
                                   .level = writer->settings.level,
                                   .content = content,
                                   .mixed = true,
                                   .format_version = writer->settings.format_version};
    return settle(writer, block_queue_open_block(&writer->out, &request, block));
}

coffer_status writer_close_block(coffer_writer *writer, block_job *block)
{
    const coffer_slice bytes = {block_job_data(block), block->record.original_size};
    const coffer_status sketched =
        settle(writer, writer_sketch_block(writer, bytes, block->number));
    const coffer_status submitted = settle(writer, block_queue_submit(&writer->out, block));
    return sketched != COFFER_OK ? sketched : submitted;
}
