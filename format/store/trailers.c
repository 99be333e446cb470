#include "store/trailers.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "parity/tag_search.h"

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

bool trailer_read_last(source *input, uint64_t offset, size_t most, trailer *end)
{
    const archive_input from = source_as_input(input);
    uint8_t bytes[TRAILER_SIZE_MAX];
    if (offset <= HEADER_SIZE || offset > input->size) {
        return false;
    }
    const size_t size = (size_t)min64(offset - HEADER_SIZE, most);
    input_read_leniently(&from, bytes, size, offset - size);
    return trailer_parse_last(bytes, size, end) && trailer_archive_size(end) == offset;
}

bool trailer_is_whole(source *input, const trailer *end)
{
    trailer stored;
    const size_t size = end->size;
    return trailer_read_last(input, trailer_archive_size(end), size, &stored);
}

static bool take_if_in_place(void *context, const trailer *found, uint64_t offset)
{
    trailer_query *query = context;
    query->found = trailer_is_in_place(found, offset);
    query->is_suspect |= !query->found;
    if (query->found) {
        *query->end = *found;
    }
    return query->found;
}

static bool ends_with_backup(const void *group, const uint8_t *bytes, size_t size)
{
    trailer backup;
    return trailer_parse_last(bytes, size, &backup) &&
           trailer_parity_offset(&backup) == group_data_end(group);
}

/* DAMAGED if the group is not a generation's last, or cannot be mended. */
static coffer_status rebuild_backup(source *input, const parity_group *group, trailer *end)
{
    uint8_t bytes[TRAILER_SIZE_MAX];
    const size_t size = (size_t)min64(group->data_size, sizeof bytes);
    const checked_read wanted = {bytes, size, group_data_end(group) - size, ends_with_backup,
                                 group, true};
    const archive_input from = source_as_input(input);
    TRY(reconstructor_read(&input->damage->mending, &from, &wanted));
    trailer_parse_last(bytes, size, end);
    return COFFER_OK;
}

static coffer_status search_parity(source *input, uint64_t lowest, uint64_t top, trailer *end,
                                   bool *found)
{
    const archive_input from = source_as_input(input);
    parity_group group;
    coffer_status status = group_find_last(&from, lowest, top, UINT64_MAX, &group);
    while (status == COFFER_OK && group.start >= lowest) {
        status = rebuild_backup(input, &group, end);
        if (status != COFFER_ERROR_DAMAGED) {
            *found |= status == COFFER_OK;
            return status;
        }
        status = group_find_last(&from, lowest, group.start, group.start, &group);
    }
    return status == COFFER_ERROR_NOT_FOUND ? COFFER_OK : status;
}

coffer_status trailer_find_last(source *input, uint64_t lowest, uint64_t top, trailer_query *query)
{
    const archive_input from = source_as_input(input);
    TRY(trailer_search(&from, lowest, top, take_if_in_place, query, &query->is_suspect));
    return search_parity(input, query->found ? trailer_archive_size(query->end) : lowest, top,
                         query->end, &query->found);
}
