#include "write/blocks/batch.h"

#include <sys/mman.h>
#include <unistd.h>

#include "base/crc.h"

/* Linux has it from 5.14 on, and not every C library names it. */
#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

/* It changes no byte, so other threads may use the memory meanwhile, and a failure does no harm. */
static void populate(fresh_memory *fresh)
{
    const size_t page_size = (size_t)sysconf(_SC_PAGESIZE);
    const size_t skipped = (0 - (uintptr_t)fresh->start) % page_size;
    if (fresh->size >= skipped + page_size) {
        (void)madvise((uint8_t *)fresh->start + skipped,
                      (fresh->size - skipped) / page_size * page_size, MADV_POPULATE_WRITE);
    }
    fresh->size = 0;
}

static void cut_chunks(piece *part, anchor *anchors, sha256_message *chunks)
{
    const size_t size = (size_t)part->size;
    part->chunks = chunks;
    if (part->shares == SHARE_CHUNKS) {
        part->anchors = anchors_find(part->data, size, anchors);
        part->chunk_count = chunks_cut(part->data, size, part->anchors, chunks);
        part->features = sketch_of(part->anchors, size);
    } else if (part->shares == SHARE_PIECES) {
        *chunks = (sha256_message){.data = part->data, .size = size};
        part->chunk_count = 1;
    }
}

static void scan(task *work, region *scratch)
{
    (void)scratch;
    batch *filled = (batch *)work;
    const piece *end = filled->pieces + filled->piece_count;
    anchor *anchors = (void *)(filled->memory.data + BATCH_ANCHORS_AT);
    size_t chunk_count = 0;
    for (size_t i = 0; i < FRESH_COUNT; i++) {
        populate(&filled->fresh[i]);
    }
    for (piece *part = filled->pieces; part < end; part++) {
        if (part->data) {
            part->crc = crc_update(0, part->data, (size_t)part->size);
            part->content = content_classify(part->data, (size_t)part->size);
            cut_chunks(part, anchors, filled->chunks + chunk_count);
            anchors += part->anchors.count;
            chunk_count += part->chunk_count;
        }
    }
    sha256_many(filled->chunks, chunk_count);
    for (piece *part = filled->pieces; part < end; part++) {
        if (part->chunk_count > 0) {
            chunks_join_digests(part->chunks, part->chunk_count, part->digest);
        }
    }
    pool_complete(filled->workers, work);
}

void batch_scan(batch *filled, pool *workers)
{
    /* Urgent, because the caller cannot make more blocks until this is done. */
    filled->work = (task){.run = scan, .urgent = true};
    filled->workers = workers;
    pool_submit(workers, &filled->work);
}
