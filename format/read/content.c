#include "read/content.h"

#include "index/extents.h"
#include "read/cache/announced_reads.h"
#include "read/cache/read_ahead.h"

/* So long a read, past a file's start, is most likely one of many in a row. */
#define PASS_READ_MIN (64 * KIB)

coffer_status content_borrow(coffer_archive *archive, const coffer_extent *extent, unsigned flags,
                             block_pin *pin)
{
    announced_advance(archive->announced);
    return block_borrow(archive->blocks, &archive->index, extent, flags, pin);
}

coffer_status coffer_plan_reads(coffer_archive *archive, const coffer_id *files, size_t count)
{
    return announced_set(archive->announced, files, count);
}

void coffer_widen_cache(coffer_archive *archive, uint64_t size)
{
    block_cache_widen(archive->blocks, size);
}

void coffer_trim_cache(coffer_archive *archive)
{
    read_ahead_forget((archive->base ? archive->base : archive)->ahead);
    block_cache_trim(archive->blocks);
    page_cache_trim(&archive->index);
}

uint64_t coffer_cache_size(coffer_archive *archive)
{
    return block_cache_limit(archive->blocks);
}

/* A stretch of a file, taken an extent at a time. */
typedef struct {
    extent_reader extents;
    coffer_extent next; /* its length is 0 until range_peek() has fetched it */
    uint64_t offset;
    uint64_t end;
    unsigned flags; /* for block_borrow() */
} range;

static coffer_status range_open(coffer_archive *archive, coffer_id id, uint64_t offset, size_t size,
                                range *wanted)
{
    TRY(extents_open(&archive->index, id, offset, &wanted->extents));
    const uint64_t file_size = wanted->extents.file_size;
    wanted->next.length = 0;
    wanted->offset = min64(offset, file_size);
    wanted->end = wanted->offset + min64(size, file_size - wanted->offset);
    wanted->flags = offset > 0 && size >= PASS_READ_MIN ? BORROW_IN_PASS : 0;
    return COFFER_OK;
}

/* The next extent, cut to the range. It is the same one until range_pass(). */
static coffer_status range_peek(range *wanted, coffer_extent *extent)
{
    coffer_extent *next = &wanted->next;
    if (next->length == 0) {
        TRY(extents_next(&wanted->extents, next));
        const uint64_t skipped = wanted->offset - next->file_offset;
        if (skipped >= next->length) {
            return FAIL_DAMAGED("damaged index: a file's extents leave a gap");
        }
        next->block_offset += (uint32_t)skipped;
        next->length = min64(next->length - skipped, wanted->end - wanted->offset);
    }
    *extent = *next;
    return COFFER_OK;
}

static void range_pass(range *wanted)
{
    wanted->offset += wanted->next.length;
    wanted->next.length = 0;
}

static coffer_status copy_range(coffer_archive *archive, range *wanted, uint8_t *to)
{
    while (wanted->offset < wanted->end) {
        coffer_extent extent;
        TRY(range_peek(wanted, &extent));
        if (extent.block == COFFER_HOLE) {
            memset(to, 0, (size_t)extent.length);
        } else {
            block_pin pin;
            TRY(content_borrow(archive, &extent, wanted->flags, &pin));
            memcpy(to, pin.data, (size_t)extent.length);
            block_return(archive->blocks, &pin, extent.length);
        }
        range_pass(wanted);
        to += extent.length;
    }
    return COFFER_OK;
}

coffer_status coffer_read(coffer_archive *archive, coffer_id id, uint64_t offset, void *buffer,
                          size_t size, size_t *done)
{
    range wanted;
    *done = 0;
    TRY(range_open(archive, id, offset, size, &wanted));
    const size_t length = (size_t)(wanted.end - wanted.offset);
    TRY(copy_range(archive, &wanted, buffer));
    *done = length;
    return COFFER_OK;
}

/* A range as slices of cached blocks. */
typedef struct {
    coffer_slice slices[COFFER_SLICES_MAX];
    block_pin pins[COFFER_SLICES_MAX];
    size_t count;
    bool whole; /* false at a hole, or when the slices or the cache's room ran out */
} gathering;

static coffer_status gather(coffer_archive *archive, range *wanted, gathering *lent)
{
    while (wanted->offset < wanted->end) {
        coffer_extent extent;
        block_pin pin = {0};
        TRY(range_peek(wanted, &extent));
        if (extent.block != COFFER_HOLE && lent->count < COFFER_SLICES_MAX) {
            const unsigned flags = wanted->flags | (lent->count > 0 ? BORROW_WITHOUT_WAITING : 0);
            TRY(content_borrow(archive, &extent, flags, &pin));
        }
        if (!pin.data) {
            return COFFER_OK;
        }
        range_pass(wanted);
        lent->pins[lent->count] = pin;
        lent->slices[lent->count++] = (coffer_slice){pin.data, (size_t)extent.length};
    }
    lent->whole = true;
    return COFFER_OK;
}

static void return_loans(coffer_archive *archive, const gathering *lent)
{
    for (size_t i = 0; i < lent->count; i++) {
        block_return(archive->blocks, &lent->pins[i], lent->slices[i].size);
    }
}

/* Lends one copy of the `size` bytes that are gathered or still wanted. It returns the pins. */
static coffer_status lend_a_copy(coffer_archive *archive, range *wanted, const gathering *lent,
                                 size_t size, coffer_slices_fn use, void *context)
{
    region memory = {0};
    coffer_status status = block_cache_lend_buffer(archive->blocks, size, &memory);
    uint8_t *copy = memory.data;
    size_t filled = 0;
    for (size_t i = 0; copy && i < lent->count; i++) {
        memcpy(copy + filled, lent->slices[i].data, lent->slices[i].size);
        filled += lent->slices[i].size;
    }
    return_loans(archive, lent);
    if (!copy) {
        return status;
    }
    status = copy_range(archive, wanted, copy + filled);
    if (status == COFFER_OK) {
        status = use(context, &(coffer_slice){copy, size}, 1);
    }
    block_cache_return_buffer(archive->blocks, &memory);
    return status;
}

coffer_status coffer_borrow(coffer_archive *archive, coffer_id id, uint64_t offset, size_t size,
                            coffer_slices_fn use, void *context)
{
    range wanted;
    gathering lent;
    lent.count = 0;
    lent.whole = false;
    TRY(range_open(archive, id, offset, size, &wanted));
    const size_t length = (size_t)(wanted.end - wanted.offset);
    coffer_status status = gather(archive, &wanted, &lent);
    if (status == COFFER_OK && !lent.whole) {
        return lend_a_copy(archive, &wanted, &lent, length, use, context);
    }
    if (status == COFFER_OK) {
        status = use(context, lent.slices, lent.count);
    }
    return_loans(archive, &lent);
    return status;
}
