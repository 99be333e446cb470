#include "read/ends.h"

#include <stdlib.h>

#include "base/error.h"
#include "read/diagnose.h"

#define SEARCH_STEP (256 * KIB)

/* Reads no more than `most` bytes, which the trailer must fit. */
static coffer_status read_last(source *input, uint64_t offset, size_t most, trailer *end,
                               bool *found)
{
    uint8_t bytes[TRAILER_SIZE_MAX];
    *found = false;
    if (offset > HEADER_SIZE && offset <= input->size) {
        const size_t size = (size_t)min64(offset - HEADER_SIZE, most);
        TRY(source_read(input, bytes, size, offset - size));
        *found = trailer_parse_last(bytes, size, end) && trailer_archive_size(end) == offset;
    }
    return COFFER_OK;
}

coffer_status ends_trailer_at(source *input, uint64_t offset, trailer *end, bool *found)
{
    return read_last(input, offset, TRAILER_SIZE_MAX, end, found);
}

/* A trailer states its own offset, which tells it from one of an archive that is stored inside. */
static bool search_window(const uint8_t *bytes, size_t size, uint64_t offset, trailer *end)
{
    for (const uint8_t *at = bytes + size;
         (at = memrchr(bytes, trailer_magic[0], (size_t)(at - bytes))) != NULL;) {
        const size_t before = (size_t)(at - bytes);
        if (size - before >= MAGIC_SIZE && memcmp(at, trailer_magic, MAGIC_SIZE) == 0 &&
            trailer_parse(at, size - before, end) &&
            (trailer_spare_offset(end) == offset + before ||
             trailer_archive_size(end) == offset + before + end->size)) {
            return true;
        }
    }
    return false;
}

coffer_status ends_search(source *input, uint64_t lowest, uint64_t top, trailer *end, bool *found)
{
    uint8_t *bytes = malloc(SEARCH_STEP);
    coffer_status status = bytes ? COFFER_OK : FAIL_MEMORY();
    *found = false;
    for (bool more = top > lowest; more && status == COFFER_OK && !*found;) {
        const size_t size = (size_t)min64(top - lowest, SEARCH_STEP);
        status = source_read(input, bytes, size, top - size);
        *found = status == COFFER_OK && search_window(bytes, size, top - size, end);
        more = top - size > lowest;
        /* The windows overlap, so that every trailer is whole in one of them. */
        top -= SEARCH_STEP - TRAILER_SIZE_MAX;
    }
    free(bytes);
    return status;
}

/* The version is 0 if the header is damaged. */
static coffer_status read_header(source *input, edition *needs)
{
    uint8_t bytes[HEADER_SIZE];
    *needs = (edition){0};
    if (input->size < HEADER_SIZE) {
        return COFFER_OK;
    }
    TRY(source_read(input, bytes, sizeof bytes, 0));
    /* Before the trailer is looked for: a newer archive may end differently. */
    return header_parse(bytes, needs) ? edition_check(needs) : COFFER_OK;
}

/* In version 2 an interrupted update may have left any number of bytes after the last trailer. */
static coffer_status search_for_newest(source *input, uint32_t version, trailer *end)
{
    const uint64_t reach = version == 1 ? PARITY_SIZE_MAX + 2 * TRAILER_V1_SIZE : input->size;
    bool found = false;
    TRY(ends_search(input, input->size - min64(input->size, reach), input->size, end, &found));
    return found ? COFFER_OK
                 : FAIL_DAMAGED(
                       "damaged: its end is missing; the archive is cut short or unfinished");
}

/* In version 2 a later generation may need features that the header does not announce. */
static bool agrees_with_header(const edition *header, const edition *own)
{
    return header->version == 1 ? memcmp(header, own, sizeof *own) == 0
                                : header->version == own->version;
}

coffer_status ends_read(source *input, archive_ends *ends)
{
    trailer *newest = &ends->newest;
    edition needs;
    bool has_trailer = false;
    TRY(read_header(input, &needs));
    TRY(read_last(input, input->size, needs.version == 1 ? TRAILER_V1_SIZE : TRAILER_SIZE_MAX,
                  newest, &has_trailer));
    ends->header_damaged = needs.version == 0;
    if (!has_trailer && ends->header_damaged) {
        return diagnose_stranger(input);
    }
    if (!has_trailer) {
        TRY(search_for_newest(input, needs.version, newest));
        TRY(ends_trailer_at(input, trailer_archive_size(newest), &ends->end, &has_trailer));
    }
    ends->trailer_damaged = !has_trailer;
    ends->end = *newest;
    if (!ends->header_damaged && !agrees_with_header(&needs, &newest->needs)) {
        return FAIL_DAMAGED("damaged: the header and the trailer disagree");
    }
    return trailer_check(newest);
}
