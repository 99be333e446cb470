#include "store/ends.h"

#include <inttypes.h>

#include "base/error.h"
#include "store/trailers.h"
#include "store/unknown_format.h"

/* So often the end is looked at while the file changes, or its reads fail. */
#define LOOKS_MAX 4

/* How far a backup trailer can be from the end of an archive that is all there. */
#define BACKUP_REACH (GROUP_ROWS_SIZE_MAX + 2 * MIB)

/* The version is 0 if the header is damaged or cannot be read. */
static coffer_status read_header(source *input, edition *needs)
{
    uint8_t bytes[HEADER_SIZE];
    if (source_read(input, bytes, sizeof bytes, 0) != COFFER_OK || !header_parse(bytes, needs)) {
        *needs = (edition){0};
        return COFFER_OK;
    }
    /* Before the trailer is looked for: a newer archive may end differently. */
    return edition_check(needs);
}

static coffer_status explain_missing_end(source *input)
{
    uint8_t bytes[TRAILER_SIZE_MAX];
    const size_t size = (size_t)min64(input->size, sizeof bytes);
    trailer last;
    TRY(source_read(input, bytes, size, input->size - size));
    if (!trailer_parse_last(bytes, size, &last)) {
        return FAIL_DAMAGED(
            "damaged: its end is missing, so the archive is cut short or unfinished");
    }
    const uint64_t written = trailer_archive_size(&last);
    return FAIL_DAMAGED("damaged: it was written with %" PRIu64 " bytes and now has %" PRIu64
                        ", so bytes were %s",
                        written, input->size, written > input->size ? "taken out" : "put in");
}

/*
 * In version 2 an interrupted update may have left any number of bytes after the last trailer. A
 * file without a header is most likely no archive, and is not searched that far.
 */
static coffer_status search_for_newest(source *input, uint32_t version, trailer_query *query)
{
    const uint64_t reach = version == 0   ? BACKUP_REACH
                           : version == 1 ? PARITY_SIZE_MAX + 2 * TRAILER_V1_SIZE
                                          : input->size;
    TRY(trailer_find_last(input, input->size - min64(input->size, reach), input->size, query));
    if (query->found) {
        return COFFER_OK;
    }
    if (version == 0) {
        return unknown_format_describe(input);
    }
    return explain_missing_end(input);
}

/* In version 2 a later generation may need features that the header does not announce. */
static bool agrees_with_header(const edition *header, const edition *own)
{
    return header->version == 1 ? memcmp(header, own, sizeof *own) == 0
                                : header->version == own->version;
}

static coffer_status look_once(source *input, const commit_note *note, archive_ends *ends)
{
    trailer *newest = &ends->newest;
    trailer_query query = {.end = newest};
    edition needs;
    TRY(read_header(input, &needs));
    ends->header_damaged = needs.version == 0;
    bool has_trailer = trailer_read_last(
        input, input->size, needs.version == 1 ? TRAILER_V1_SIZE : TRAILER_SIZE_MAX, newest);
    if (!has_trailer) {
        TRY(search_for_newest(input, needs.version, &query));
        has_trailer = trailer_is_whole(input, newest);
    }
    ends->trailer_damaged = !has_trailer;
    ends->end = *newest;
    if (!ends->header_damaged && !agrees_with_header(&needs, &newest->needs)) {
        return FAIL_DAMAGED("damaged: the header and the trailer disagree");
    }
    TRY(trailer_check(newest));
    return tail_judge(input, &(tail_evidence){newest, note, has_trailer, query.is_suspect},
                      &ends->tail);
}

static bool needs_no_second_look(coffer_status status, const archive_ends *ends)
{
    if (status != COFFER_OK) {
        return status != COFFER_ERROR_DAMAGED && status != COFFER_ERROR_IO;
    }
    return ends->tail.kind == TAIL_INTERRUPTED ||
           (ends->tail.kind == TAIL_CLEAN && !ends->trailer_damaged);
}

/* Readers take no lock, so what looks wrong may be an update at work, or an error that passes. */
coffer_status ends_read(source *input, archive_ends *ends)
{
    TRY(source_prepare(input));
    for (uint32_t look = 1;; look++) {
        file_state before;
        TRY(source_observe(input, &before));
        failure seen = {0};
        failure_keep(&seen, look_once(input, before.has_note ? &before.note : NULL, ends));
        if (look == LOOKS_MAX || needs_no_second_look(seen.status, ends) ||
            source_is_steady(input, &before)) {
            return failure_raise(&seen);
        }
        source_forget_damage(input);
    }
}
