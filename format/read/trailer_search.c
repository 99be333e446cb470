#include "read/trailer_search.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"

/* Looks at the trailers that start in the first `count` of the window's `size` bytes. */
static bool search_window(const uint8_t *bytes, size_t count, size_t size, uint64_t offset,
                          trailer_visit_fn visit, void *context)
{
    for (const uint8_t *at = bytes + count;
         (at = memrchr(bytes, trailer_magic[0], (size_t)(at - bytes))) != NULL;) {
        const size_t before = (size_t)(at - bytes);
        trailer found;
        if (size - before >= MAGIC_SIZE && memcmp(at, trailer_magic, MAGIC_SIZE) == 0 &&
            trailer_parse(at, size - before, &found) && visit(context, &found, offset + before)) {
            return true;
        }
    }
    return false;
}

coffer_status trailer_search(const archive_input *input, uint64_t lowest, uint64_t top,
                             trailer_visit_fn visit, void *context, bool *has_errors)
{
    uint8_t *bytes = malloc(TRAILER_SEARCH_STEP + TRAILER_SIZE_MAX);
    if (!bytes) {
        return FAIL_MEMORY();
    }
    bool is_stopped = false;
    for (uint64_t end = top; end > lowest && !is_stopped;) {
        const size_t count = (size_t)min64(end - lowest, TRAILER_SEARCH_STEP);
        const size_t size = count + (size_t)min64(top - end, TRAILER_SIZE_MAX);
        (void)CROSSES(TRAILER_SEARCH_STEP, end < top);
        end -= count;
        *has_errors |= !input_read_leniently(input, bytes, size, end);
        is_stopped = search_window(bytes, count, size, end, visit, context);
    }
    free(bytes);
    return COFFER_OK;
}
