#include "read/verify_content.h"

#include "index/archive.h"
#include "index/table.h"

/* A plan may take this share of the memory, and about twice that while it is arranged. */
#define PLAN_SHARE 6

/* What a fingerprint takes in its map, with the map's room to grow. */
#define FINGERPRINT_COST 48

static void mix_in(pair_key *print, uint64_t word)
{
    print->high = (print->high ^ word) * 0x9E3779B97F4A7C15U;
    print->high ^= print->high >> 29;
    print->low = (print->low + print->high) * 0xC2B2AE3D27D4EB4FU;
    print->low ^= print->low >> 32;
}

static coffer_status mix_in_extent(void *print, const coffer_extent *extent)
{
    mix_in(print, extent->block);
    mix_in(print, extent->length);
    mix_in(print, extent->block_offset);
    return COFFER_OK;
}

/* Block numbers mean the same in every generation, so equal extents are equal content. */
static coffer_status fingerprint(coffer_archive *archive, const coffer_entry *file, pair_key *print)
{
    *print = (pair_key){file->crc32, file->size};
    mix_in(print, 0);
    return coffer_list_extents(archive, file->id, 0, mix_in_extent, print);
}

/* Many files fail for one block, and share its cause. */
static coffer_status keep_failure(content_check *check, pair_key print, coffer_status verdict)
{
    failure cause = {0};
    failure_keep(&cause, verdict);
    const size_t count = check->causes.count;
    const bool is_repeated = count > 0 && check->causes.items[count - 1].status == verdict &&
                             strcmp(check->causes.items[count - 1].cause, cause.cause) == 0;
    if (!is_repeated && !ARRAY_PUSH(check->causes, cause)) {
        return FAIL_MEMORY();
    }
    return pair_map_put(&check->failed, print, check->causes.count - 1);
}

static coffer_status mark_decoded(buffer *marks, uint64_t number)
{
    if (number >= marks->size) {
        const size_t more = (size_t)number + 1 - marks->size;
        uint8_t *room = buffer_room(marks, more);
        if (!room) {
            return FAIL_MEMORY();
        }
        memset(room, 0, more);
        marks->size += more;
    }
    marks->data[number] = 1;
    return COFFER_OK;
}

static coffer_status take_results(content_check *check)
{
    const bulk_plan *plan = &check->plan;
    const size_t first = check->known.pairs.count - plan->files.count;
    for (uint32_t file = 0; file < plan->files.count; file++) {
        const coffer_status verdict = bulk_plan_verdict(plan, file);
        TRY(verdict == COFFER_OK
                ? COFFER_OK
                : keep_failure(check, check->known.pairs.items[first + file].key, verdict));
    }
    for (size_t i = 1; i < plan->steps.count; i++) {
        const bulk_step *step = &plan->steps.items[i];
        TRY(mark_decoded(&check->is_decoded, step->number));
        if (step->fault && step->delivered == 0) {
            TRY(check->note(check->context, failure_raise(step->fault)));
        }
    }
    return COFFER_OK;
}

static coffer_status advance(void *context, uint64_t size)
{
    content_check *check = context;
    check->done += size;
    return check->progress(check->context, check->done, check->total);
}

static uint64_t memory_of(const content_check *check)
{
    const uint64_t given = bulk_memory(check->archive);
    return CROSSES(VERIFY_MEMORY_MIN, given < VERIFY_MEMORY_MIN) ? VERIFY_MEMORY_MIN : given;
}

static void forget_contents(content_check *check)
{
    pair_map_free(&check->known);
    check->known = (pair_map){0};
}

coffer_status content_check_run(content_check *check)
{
    check->total += check->plan.data_size;
    const bulk_request request = {
        .threads = bulk_threads(check->archive), .advance = advance, .context = check};
    coffer_status status = bulk_read(check->archive, &check->plan, &request);
    status = status == COFFER_OK ? take_results(check) : status;
    bulk_plan_free(&check->plan);
    /* By default all stay, or each generation of millions of files might be decoded again. */
    const uint64_t memory = memory_of(check);
    if (memory < BLOCK_CACHE_SIZE &&
        check->known.pairs.count > memory / PLAN_SHARE / FINGERPRINT_COST) {
        forget_contents(check);
    }
    return status;
}

static coffer_status run_if_full(content_check *check)
{
    return bulk_plan_size(&check->plan) > memory_of(check) / PLAN_SHARE ? content_check_run(check)
                                                                        : COFFER_OK;
}

coffer_status content_check_add(content_check *check, coffer_archive *generation,
                                const coffer_entry *file)
{
    pair_key print;
    TRY(fingerprint(generation, file, &print));
    if (pair_map_get(&check->known, print, &(uint64_t){0})) {
        return COFFER_OK;
    }
    TRY(bulk_plan_add(&check->plan, generation, file, 0));
    TRY(pair_map_put(&check->known, print, 0));
    return run_if_full(check);
}

coffer_status content_check_add_block(content_check *check, coffer_archive *generation,
                                      uint64_t number)
{
    TRY(table_block(&generation->index, number, &(block_record){0}));
    if (number < check->is_decoded.size && check->is_decoded.data[number]) {
        return COFFER_OK;
    }
    TRY(bulk_plan_add_block(&check->plan, generation, number));
    return run_if_full(check);
}

coffer_status content_check_start_again(content_check *check)
{
    TRY(content_check_run(check));
    forget_contents(check);
    check->is_decoded.size = 0;
    return COFFER_OK;
}

const failure *content_check_failure(const content_check *check, coffer_archive *generation,
                                     const coffer_entry *file, pair_key *print)
{
    uint64_t at = 0;
    return fingerprint(generation, file, print) == COFFER_OK &&
                   pair_map_get(&check->failed, *print, &at)
               ? &check->causes.items[at]
               : NULL;
}

void content_check_free(content_check *check)
{
    bulk_plan_free(&check->plan);
    pair_map_free(&check->known);
    pair_map_free(&check->failed);
    free(check->causes.items);
    buffer_free(&check->is_decoded);
}
