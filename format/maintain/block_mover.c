#include "maintain/block_mover.h"

#include <stdlib.h>

#include "base/thresholds.h"
#include "index/archive.h"
#include "read/cache/block_cache.h"
#include "write/blocks/block_queue.h"
#include "write/gathered_blocks.h"
#include "write/stored_content.h"

/* A smaller block may be stored only because it was too short to compress. */
#define TELLING_BLOCK_SIZE (4 * KIB)

/* The used bytes of a block that is being gathered, one range after the other. */
typedef struct held_bytes {
    size_t unplaced_count;
    coffer_algorithm algorithm;
    content_class content;
    uint8_t data[];
} held_bytes;

static coffer_status check_decoding(coffer_archive *archive, uint64_t number,
                                    const block_record *record)
{
    block_pin pin;
    const coffer_status status = block_borrow_whole(archive->blocks, number, record, &pin);
    if (status == COFFER_OK) {
        block_return(archive->blocks, &pin, 0);
    }
    return status == COFFER_ERROR_TOO_NEW ? COFFER_OK : status;
}

/* The features are only hints, so a block that does not decode is copied without any. */
static coffer_status give_features(const block_mover *mover, coffer_archive *archive,
                                   uint64_t number, coffer_writer *writer)
{
    const used_block *block = &mover->usage->blocks.items[number];
    const uint32_t size = block->record.original_size;
    bool has_any = false;
    block_pin pin;
    TRY(writer_copy_features(writer, &mover->features, (uint32_t)number, block->new_number,
                             &has_any));
    if (has_any || !mover->sketches_blocks ||
        CROSSES(SKETCHED_BLOCK_MIN, size < SKETCHED_BLOCK_MIN)) {
        return COFFER_OK;
    }
    coffer_status status = block_borrow_whole(archive->blocks, number, &block->record, &pin);
    if (status != COFFER_OK) {
        return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
    }
    status = writer_sketch_block(writer, (coffer_slice){pin.data, size}, block->new_number);
    block_return(archive->blocks, &pin, size);
    return status;
}

static coffer_status copy_block(block_mover *mover, coffer_archive *archive, uint64_t number,
                                coffer_writer *writer)
{
    used_block *block = &mover->usage->blocks.items[number];
    const block_record *record = &block->record;
    TRY(mover->distrusts_blocks ? check_decoding(archive, number, record) : COFFER_OK);
    TRY(region_reserve(&mover->stored, block_stored_size(record) + CODEC_PADDING));
    TRY(block_read_stored(&archive->input, record, mover->stored.data));
    mover->copied_count++;
    block->new_number = writer_block_count(writer);
    TRY(writer_copy_block(writer, record, mover->stored.data));
    return give_features(mover, archive, number, writer);
}

static coffer_status hold(block_mover *mover, coffer_archive *archive, uint64_t number)
{
    used_block *block = &mover->usage->blocks.items[number];
    block_pin pin;
    TRY(block_borrow_whole(archive->blocks, number, &block->record, &pin));
    held_bytes *held = block->held = malloc(sizeof *held + block->used_size);
    for (size_t i = 0; held && i < block->ranges.count; i++) {
        const used_range *range = &block->ranges.items[i];
        memcpy(held->data + range->new_start, pin.data + range->start, range->end - range->start);
    }
    block_return(archive->blocks, &pin, block->record.referenced);
    if (!held) {
        return FAIL_MEMORY();
    }
    held->unplaced_count = block->ranges.count;
    held->algorithm = block->record.algorithm;
    held->content = content_classify(held->data, block->used_size);
    mover->held_size += block->used_size;
    mover->encoded_size += block->used_size;
    return COFFER_OK;
}

static void place_range(block_mover *mover, used_block *block, used_range *range, block_job *into)
{
    const uint32_t size = range->end - range->start;
    memcpy(block_job_data(into) + into->record.original_size, block->held->data + range->new_start,
           size);
    range->new_block = into->number;
    range->new_start = into->record.original_size;
    into->record.original_size += size;
    if (--block->held->unplaced_count == 0) {
        free(block->held);
        block->held = NULL;
        mover->held_size -= block->used_size;
    }
}

static coffer_status shrink_block(block_mover *mover, used_block *block, coffer_writer *writer)
{
    held_bytes *held = block->held;
    if (block->record.filter == COFFER_FILTER_DEFLATE) {
        /* Its algorithm was chosen for the inflated bytes, which may now be others. */
        held->algorithm = COFFER_ALGORITHM_AUTO;
        held->content = (content_class){CONTENT_OPAQUE, {COFFER_FILTER_DEFLATE, 0}};
    }
    block_job *into = NULL;
    TRY(writer_open_block(writer, held->algorithm, held->content, &into));
    for (size_t i = 0; block->held; i++) {
        place_range(mover, block, &block->ranges.items[i], into);
    }
    return writer_close_block(writer, into);
}

static coffer_status close_open(block_job **open, coffer_writer *writer)
{
    block_job *full = *open;
    *open = NULL;
    return full ? writer_close_block(writer, full) : COFFER_OK;
}

static bool is_alike(const block_job *open, const held_bytes *held)
{
    return open && open->request.algorithm == held->algorithm &&
           content_same(open->request.content, held->content);
}

/* The open block for such bytes, else a free place, else the fullest block. */
static block_job **choose_open(block_mover *mover, const held_bytes *held)
{
    block_job **fallback = mover->open;
    for (block_job **each = mover->open; each < mover->open + GATHERING_BLOCKS_MAX; each++) {
        if (is_alike(*each, held)) {
            return each;
        }
        if (*fallback &&
            (!*each || (*each)->record.original_size > (*fallback)->record.original_size)) {
            fallback = each;
        }
    }
    return fallback;
}

static coffer_status gather_range(block_mover *mover, used_block *block, used_range *range,
                                  coffer_writer *writer)
{
    if (range->new_block != RANGE_UNPLACED) {
        return COFFER_OK;
    }
    const held_bytes *held = block->held;
    INVARIANT(held);
    block_job **open = choose_open(mover, held);
    if (!is_alike(*open, held) ||
        (*open)->record.original_size + (range->end - range->start) > mover->gathered_size) {
        TRY(close_open(open, writer));
        TRY(writer_open_block(writer, held->algorithm, held->content, open));
    }
    place_range(mover, block, range, *open);
    return COFFER_OK;
}

static coffer_status begin_gathering(block_mover *mover, used_block *block, coffer_writer *writer)
{
    if (block->held->algorithm == COFFER_ALGORITHM_STORE &&
        block->record.original_size < TELLING_BLOCK_SIZE) {
        block->held->algorithm = COFFER_ALGORITHM_LZ77;
    }
    const bool must_let_go = CROSSES(MOVED_SIZE_HELD, mover->held_size > MOVED_SIZE_HELD);
    for (size_t i = 0; must_let_go && i < block->ranges.count; i++) {
        TRY(gather_range(mover, block, &block->ranges.items[i], writer));
    }
    return COFFER_OK;
}

static coffer_status begin_moving(block_mover *mover, coffer_archive *archive, uint64_t number,
                                  coffer_writer *writer)
{
    used_block *block = &mover->usage->blocks.items[number];
    if (block->record.original_size > writer_block_size(writer)) {
        return FAIL_DAMAGED("damaged index: the generations disagree about a block");
    }
    if (block->method == MOVE_COPY) {
        return copy_block(mover, archive, number, writer);
    }
    TRY(hold(mover, archive, number));
    return block->method == MOVE_SHRINK ? shrink_block(mover, block, writer)
                                        : begin_gathering(mover, block, writer);
}

static coffer_status move_extent(block_mover *mover, coffer_archive *archive, coffer_extent *extent,
                                 coffer_writer *writer)
{
    used_range *range = block_usage_find(mover->usage, extent);
    used_block *block = range ? &mover->usage->blocks.items[extent->block] : NULL;
    if (!block || block->state == MOVE_FAILED) {
        return FAIL_DAMAGED("damaged: a block that it needs cannot be read");
    }
    if (block->state == MOVE_PENDING) {
        block->state = MOVE_FAILED;
        TRY(begin_moving(mover, archive, extent->block, writer));
        block->state = MOVE_BEGUN;
    }
    if (block->method == MOVE_COPY) {
        extent->block = block->new_number;
        return COFFER_OK;
    }
    TRY(gather_range(mover, block, range, writer));
    extent->block = range->new_block;
    extent->block_offset += range->new_start - range->start;
    return COFFER_OK;
}

coffer_status block_mover_move(block_mover *mover, coffer_archive *archive, coffer_id file,
                               coffer_writer *writer)
{
    TRY(extents_load(&archive->index, file, &mover->extents));
    for (size_t i = 0; i < mover->extents.count; i++) {
        coffer_extent *extent = &mover->extents.items[i];
        if (extent->block != COFFER_HOLE && extent->block >= mover->settled_count) {
            TRY(move_extent(mover, archive, extent, writer));
        }
    }
    return COFFER_OK;
}

coffer_status block_mover_flush(block_mover *mover, coffer_writer *writer)
{
    for (size_t i = 0; i < GATHERING_BLOCKS_MAX; i++) {
        TRY(close_open(&mover->open[i], writer));
    }
    return COFFER_OK;
}

void block_mover_free(block_mover *mover)
{
    for (size_t i = 0; i < GATHERING_BLOCKS_MAX; i++) {
        block_queue_discard(mover->open[i]);
    }
    region_free(&mover->stored);
    free(mover->extents.items);
    copied_features_free(&mover->features);
}
