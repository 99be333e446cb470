/* coffer_find_generation(): the generation that was current at a time. */
#include <inttypes.h>

#include "base/error.h"

/* Times need not rise with the numbers, since a caller may set them, so there is no bisection. */
coffer_status coffer_find_generation(coffer_archive *archive, int64_t time, int64_t *number)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    int64_t undated = 0;
    for (int64_t next = (int64_t)info.generation_count; next > 0; next--) {
        coffer_generation generation;
        const coffer_status status = coffer_get_generation(archive, next, &generation);
        if (status == COFFER_ERROR_NOT_FOUND) {
            continue;
        }
        TRY(status);
        if (generation.has_time && generation.time <= time) {
            *number = next;
            return COFFER_OK;
        }
        undated = generation.has_time ? undated : next;
    }
    return undated == 0 ? FAIL(COFFER_ERROR_NOT_FOUND, "no generation is that old")
                        : FAIL(COFFER_ERROR_NOT_FOUND,
                               "no generation is known to be that old; generation %" PRId64
                               " has no time, so choose it by its number",
                               undated);
}
