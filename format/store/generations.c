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
    const uint64_t count = newest->generation;
    const uint64_t wanted = number < 0 ? count + 1 + (uint64_t)number : (uint64_t)number;
    if (wanted == 0 || wanted > count) {
        return FAIL(COFFER_ERROR_NOT_FOUND,
                    "there is no generation %" PRId64 "; the archive has %" PRIu64, number, count);
    }
    for (*found = *newest; found->generation > wanted;) {
        TRY(approach(input, wanted, found));
    }
    if (found->generation != wanted) {
        return FAIL_DAMAGED("damaged: generation %" PRIu64 " has lost both its trailers", wanted);
    }
    return trailer_check(found);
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
