#include "read/ends.h"

#include <stdlib.h>

#include "base/error.h"
#include "read/diagnose.h"

#define SEARCH_STEP (64 * KIB)

static coffer_status read_trailer(source *input, trailer *end, bool *found)
{
    uint8_t bytes[TRAILER_SIZE];
    *found = false;
    if (input->size >= HEADER_SIZE + TRAILER_SIZE) {
        TRY(source_read(input, bytes, sizeof bytes, input->size - TRAILER_SIZE));
        *found = trailer_parse(bytes, end) && trailer_archive_size(end) == input->size;
    }
    return COFFER_OK;
}

/* A spare trailer states its own offset, which tells it from one in an archive stored inside. */
static bool find_spare_in(const uint8_t *bytes, size_t size, uint64_t offset, trailer *end)
{
    for (size_t at = size - TRAILER_SIZE + 1; at-- > 0;) {
        if (bytes[at] == header_magic[0] && trailer_parse(bytes + at, end) &&
            trailer_spare_offset(end) == offset + at) {
            return true;
        }
    }
    return false;
}

static coffer_status search_for_spare(source *input, trailer *end, bool *found)
{
    uint8_t *bytes = malloc(SEARCH_STEP);
    if (!bytes) {
        return FAIL_MEMORY();
    }
    const uint64_t lowest = input->size - min64(input->size, PARITY_SIZE_MAX + 2 * TRAILER_SIZE);
    coffer_status status = COFFER_OK;
    for (uint64_t top = input->size; top >= lowest + TRAILER_SIZE;) {
        const size_t size = (size_t)min64(top - lowest, SEARCH_STEP);
        status = source_read(input, bytes, size, top - size);
        *found = status == COFFER_OK && find_spare_in(bytes, size, top - size, end);
        if (*found || status != COFFER_OK) {
            break;
        }
        top -= size - (TRAILER_SIZE - 1);
    }
    free(bytes);
    return status;
}

static coffer_status read_header(source *input, edition *needs, bool *found)
{
    uint8_t bytes[HEADER_SIZE];
    *found = false;
    if (input->size >= HEADER_SIZE) {
        TRY(source_read(input, bytes, sizeof bytes, 0));
        *found = header_parse(bytes, needs);
    }
    /* Before the trailer is looked for: a newer archive may end differently. */
    return *found ? edition_check(needs) : COFFER_OK;
}

coffer_status ends_read(source *input, archive_ends *ends)
{
    edition needs;
    bool has_header = false;
    bool has_trailer = false;
    TRY(read_header(input, &needs, &has_header));
    TRY(read_trailer(input, &ends->end, &has_trailer));
    ends->header_damaged = !has_header;
    ends->trailer_damaged = !has_trailer;
    if (!has_trailer && !has_header) {
        return diagnose_stranger(input);
    }
    if (!has_trailer) {
        TRY(search_for_spare(input, &ends->end, &has_trailer));
    }
    if (!has_trailer) {
        return FAIL_DAMAGED("damaged: its end is missing; the archive is cut short or unfinished");
    }
    if (has_header && memcmp(&needs, &ends->end.needs, sizeof needs) != 0) {
        return FAIL_DAMAGED("damaged: the header and the trailer disagree");
    }
    return trailer_check(&ends->end);
}
