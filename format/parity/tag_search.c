#include "parity/tag_search.h"

#include <stdlib.h>

#include "base/error.h"

/* A backward search starts with a small step, since a tag is usually close, and then doubles it. */
#define STEP_MIN (8 * KIB)
#define STEP_MAX (256 * KIB)

typedef struct {
    const archive_input *input;
    uint8_t *bytes; /* a step, and the rest of a tag that starts at its end */
    uint64_t limit;
    bool wants_last;
    parity_group *found;
} search;

static bool search_step(const search *query, uint64_t offset, size_t size)
{
    input_read_leniently(query->input, query->bytes, size + GROUP_TAG_SIZE, offset);
    const uint8_t *end = query->bytes + size;
    bool found = false;
    for (const uint8_t *at = query->bytes;
         (at = memchr(at, group_tag_magic[0], (size_t)(end - at))); at++) {
        group_tag tag;
        if (group_tag_parse(at, offset + (size_t)(at - query->bytes), &tag) &&
            group_lay_out(&tag.group).end <= query->limit) {
            *query->found = tag.group;
            found = true;
            if (!query->wants_last) {
                break;
            }
        }
    }
    return found;
}

static coffer_status run(search query, uint64_t from, uint64_t to)
{
    query.bytes = malloc(STEP_MAX + GROUP_TAG_SIZE);
    if (!query.bytes) {
        return FAIL_MEMORY();
    }
    bool found = false;
    to = min64(to, query.input->size);
    for (size_t step = STEP_MIN; from < to && !found; step = min_size(2 * step, STEP_MAX)) {
        const size_t size = (size_t)min64(step, to - from);
        found = search_step(&query, query.wants_last ? to - size : from, size);
        if (query.wants_last) {
            to -= size;
        } else {
            from += size;
        }
    }
    free(query.bytes);
    return found ? COFFER_OK : FAIL(COFFER_ERROR_NOT_FOUND, "there is no parity");
}

coffer_status group_find_first(const archive_input *input, uint64_t from, uint64_t to,
                               parity_group *group)
{
    return run((search){.input = input, .limit = UINT64_MAX, .found = group}, from, to);
}

coffer_status group_find_last(const archive_input *input, uint64_t from, uint64_t to,
                              uint64_t limit, parity_group *group)
{
    return run((search){.input = input, .limit = limit, .wants_last = true, .found = group}, from,
               to);
}
