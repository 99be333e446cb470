#include "write/batch.h"

#include "base/crc.h"

static uint32_t cut_chunks(const piece *part, sha256_message *chunks)
{
    if (part->shares == SHARE_NOTHING) {
        return 0;
    }
    uint32_t count = 0;
    for (size_t at = 0; at < part->size; count++) {
        const size_t rest = (size_t)part->size - at;
        chunks[count].data = part->data + at;
        chunks[count].size =
            part->shares == SHARE_CHUNKS ? chunk_length(part->data + at, rest) : rest;
        at += chunks[count].size;
    }
    return count;
}

static void scan(task *work, region *scratch)
{
    (void)scratch;
    batch *filled = (batch *)work;
    size_t chunk_count = 0;
    for (piece *part = filled->pieces; part < filled->pieces + filled->piece_count; part++) {
        if (part->data) {
            part->crc = crc_update(0, part->data, (size_t)part->size);
            part->content = content_classify(part->data, (size_t)part->size);
            part->chunk_count = cut_chunks(part, filled->chunks + chunk_count);
            chunk_count += part->chunk_count;
        }
    }
    sha256_many(filled->chunks, chunk_count);
    pool_complete(filled->workers, work);
}

void batch_scan(batch *filled, pool *workers)
{
    /* Urgent, because the caller cannot make more blocks until this is done. */
    filled->work = (task){.run = scan, .urgent = true};
    filled->workers = workers;
    pool_submit(workers, &filled->work);
}
