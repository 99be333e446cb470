#include "read/generations.h"

#include <inttypes.h>

#include "base/error.h"
#include "read/archive.h"

static bool is_earlier(const trailer *candidate, const trailer *later)
{
    return candidate->needs.version == later->needs.version &&
           candidate->generation < later->generation &&
           trailer_archive_size(candidate) <= later->start;
}

/* Follows a link of `current`, if it leads to a good trailer of that generation. */
static coffer_status follow(source *input, uint64_t link, uint64_t generation, trailer *current,
                            bool *followed)
{
    trailer earlier;
    TRY(ends_trailer_at(input, link, &earlier, followed));
    *followed = *followed && earlier.generation == generation && is_earlier(&earlier, current);
    if (*followed) {
        *current = earlier;
    }
    return COFFER_OK;
}

/*
 * Goes to the nearest earlier generation that has a good trailer or spare trailer. Where there is
 * none, the number becomes 0.
 */
static coffer_status step_back(source *input, trailer *current)
{
    trailer earlier;
    bool found = false;
    TRY(follow(input, current->start, current->generation - 1, current, &found));
    if (found) {
        return COFFER_OK;
    }
    TRY(ends_search(input, 0, min64(current->start, input->size), &earlier, &found));
    *current = found && is_earlier(&earlier, current) ? earlier : (trailer){0};
    return COFFER_OK;
}

static coffer_status approach(source *input, uint64_t wanted, trailer *current)
{
    const uint64_t target = trailer_jump_target(current->generation);
    bool jumped = false;
    if (target >= wanted) {
        TRY(follow(input, current->jump, target, current, &jumped));
    }
    return jumped ? COFFER_OK : step_back(input, current);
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

coffer_status coffer_get_generation(coffer_archive *archive, int64_t number,
                                    coffer_generation *generation)
{
    trailer end;
    TRY(generation_find(&archive->input, &archive->ends.newest, number, &end));
    *generation = (coffer_generation){.number = end.generation,
                                      .time = end.time,
                                      .has_time = end.has_time,
                                      .entry_count = end.roots[TABLE_ENTRIES].record_count,
                                      .content_size = end.content_size,
                                      .stored_size = trailer_archive_size(&end) - end.start};
    memcpy(generation->label, end.label, sizeof end.label);
    return COFFER_OK;
}
