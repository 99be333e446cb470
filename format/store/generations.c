#include "store/generations.h"

#include <inttypes.h>

#include "base/error.h"
#include "store/trailers.h"

static bool is_earlier(const trailer *candidate, const trailer *later)
{
    return candidate->needs.version == later->needs.version &&
           candidate->generation < later->generation &&
           trailer_archive_size(candidate) <= later->start;
}

/* Follows a link of `current`, if it leads to a good trailer of that generation. */
static bool follow(source *input, uint64_t link, uint64_t generation, trailer *current)
{
    trailer earlier;
    const bool leads_there = trailer_read_last(input, link, TRAILER_SIZE_MAX, &earlier) &&
                             earlier.generation == generation && is_earlier(&earlier, current);
    if (leads_there) {
        *current = earlier;
    }
    return leads_there;
}

/*
 * Goes to the nearest earlier generation that has a good trailer or backup trailer. Where there is
 * none, the number becomes 0.
 */
static coffer_status step_back(source *input, trailer *current)
{
    if (follow(input, current->start, current->generation - 1, current)) {
        return COFFER_OK;
    }
    trailer earlier;
    trailer_query query = {.end = &earlier};
    TRY(trailer_find_last(input, 0, min64(current->start, input->size), &query));
    *current = query.found && is_earlier(&earlier, current) ? earlier : (trailer){0};
    return COFFER_OK;
}

static coffer_status approach(source *input, uint64_t wanted, trailer *current)
{
    const uint64_t target = trailer_jump_target(current->generation);
    return target >= wanted && follow(input, current->jump, target, current)
               ? COFFER_OK
               : step_back(input, current);
}

coffer_status generation_find(source *input, const trailer *newest, int64_t number, trailer *found)
{
    const uint64_t wanted = (uint64_t)number;
    if (number <= 0 || wanted > newest->generation) {
        return FAIL(COFFER_ERROR_NOT_FOUND,
                    "there is no generation %" PRId64 "; the archive has %" PRIu64, number,
                    newest->generation);
    }
    for (*found = *newest; found->generation > wanted;) {
        const uint64_t later_number = found->generation;
        const uint64_t later_start = found->start;
        TRY(approach(input, wanted, found));
        if (found->generation < wanted &&
            !stub_infer(found, later_number, later_start, wanted, found)) {
            return FAIL_DAMAGED("damaged: generation %" PRIu64 " has lost both its trailers",
                                wanted);
        }
    }
    return trailer_check(found);
}

/*
 * For a pass from the newest generation to the oldest. `nearest` is the latest that the pass has
 * found, from which the next is one step away. One that cannot be read counts as kept.
 */
static coffer_status is_next_kept(source *input, uint64_t number, trailer *nearest, bool *is_kept)
{
    trailer found;
    const coffer_status status = generation_find(input, nearest, (int64_t)number, &found);
    *is_kept = status != COFFER_OK || !trailer_is_stub(&found);
    if (status == COFFER_OK) {
        *nearest = found;
    }
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

static coffer_status count_back(source *input, const trailer *newest, int64_t wanted,
                                trailer *found)
{
    trailer nearest = *newest;
    int64_t count = 0;
    for (uint64_t number = newest->generation; number > 0; number--) {
        bool is_kept = false;
        TRY(is_next_kept(input, number, &nearest, &is_kept));
        count += is_kept;
        if (-count == wanted) {
            return generation_find(input, &nearest, (int64_t)number, found);
        }
    }
    return FAIL(COFFER_ERROR_NOT_FOUND,
                "there is no generation %" PRId64 "; the archive has %" PRId64, wanted, count);
}

coffer_status generation_find_kept(source *input, const trailer *newest, int64_t number,
                                   trailer *found)
{
    if (number < 0) {
        return count_back(input, newest, number, found);
    }
    TRY(generation_find(input, newest, number, found));
    return trailer_is_stub(found)
               ? FAIL(COFFER_ERROR_NOT_FOUND, "generation %" PRId64 " was pruned", number)
               : COFFER_OK;
}

coffer_status generation_list_kept(source *input, const trailer *newest, generation_list *kept)
{
    trailer nearest = *newest;
    for (uint64_t number = newest->generation; number > 0; number--) {
        bool is_kept = false;
        TRY(is_next_kept(input, number, &nearest, &is_kept));
        if (is_kept && !ARRAY_PUSH(*kept, number)) {
            return FAIL_MEMORY();
        }
    }
    for (size_t low = 0, high = kept->count; low + 1 < high; low++, high--) {
        const uint64_t later = kept->items[low];
        kept->items[low] = kept->items[high - 1];
        kept->items[high - 1] = later;
    }
    return COFFER_OK;
}

coffer_status generation_find_label(source *input, const trailer *newest, const char *label,
                                    trailer *found)
{
    for (*found = *newest; !*label || strcmp(found->label, label) != 0;) {
        if (found->generation <= 1) {
            return FAIL(COFFER_ERROR_NOT_FOUND, "no generation has that label");
        }
        TRY(step_back(input, found));
    }
    return trailer_check(found);
}

uint64_t generation_jump_after(source *input, const trailer *newest)
{
    const uint64_t number = trailer_jump_target(newest->generation + 1);
    trailer target;
    return number > 0 && generation_find(input, newest, (int64_t)number, &target) == COFFER_OK
               ? trailer_archive_size(&target)
               : 0;
}
