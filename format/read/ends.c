#include "read/ends.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/error.h"
#include "parity/finder.h"
#include "read/diagnose.h"
#include "read/trailer_search.h"

/* So often the end is looked at while the file changes, or its reads fail. */
#define LOOKS_MAX 4

/* How far a spare trailer can be from the end of an archive that is all there. */
#define SPARE_REACH (GROUP_ROWS_SIZE_MAX + 2 * MIB)

/* Reads no more than `most` bytes, which the trailer must fit. */
static bool read_last(source *input, uint64_t offset, size_t most, trailer *end)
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

coffer_status ends_trailer_at(source *input, uint64_t offset, trailer *end, bool *found)
{
    *found = read_last(input, offset, TRAILER_SIZE_MAX, end);
    return COFFER_OK;
}

bool ends_trailer_is_whole(source *input, const trailer *end)
{
    trailer stored;
    const size_t size = end->size;
    return read_last(input, trailer_archive_size(end), size, &stored);
}

typedef struct {
    trailer *end;
    bool found;
    bool is_suspect; /* as in tail_evidence */
} trailer_query;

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

static bool ends_with_spare(const void *group, const uint8_t *bytes, size_t size)
{
    trailer spare;
    return trailer_parse_last(bytes, size, &spare) &&
           trailer_parity_offset(&spare) == group_data_end(group);
}

/* DAMAGED if the group is not a generation's last, or cannot be mended. */
static coffer_status rebuild_spare(source *input, const parity_group *group, trailer *end)
{
    uint8_t bytes[TRAILER_SIZE_MAX];
    const size_t size = (size_t)min64(group->data_size, sizeof bytes);
    const checked_read wanted = {bytes,           size,  group_data_end(group) - size,
                                 ends_with_spare, group, true};
    const archive_input from = source_as_input(input);
    TRY(healer_read(&input->damage->mending, &from, &wanted));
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
        status = rebuild_spare(input, &group, end);
        if (status != COFFER_ERROR_DAMAGED) {
            *found |= status == COFFER_OK;
            return status;
        }
        status = group_find_last(&from, lowest, group.start, group.start, &group);
    }
    return status == COFFER_ERROR_NOT_FOUND ? COFFER_OK : status;
}

static coffer_status search(source *input, uint64_t lowest, uint64_t top, trailer_query *query)
{
    const archive_input from = source_as_input(input);
    TRY(trailer_search(&from, lowest, top, take_if_in_place, query, &query->is_suspect));
    return search_parity(input, query->found ? trailer_archive_size(query->end) : lowest, top,
                         query->end, &query->found);
}

coffer_status ends_search(source *input, uint64_t lowest, uint64_t top, trailer *end, bool *found)
{
    trailer_query query = {.end = end};
    const coffer_status status = search(input, lowest, top, &query);
    *found = query.found;
    return status;
}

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
    const uint64_t reach = version == 0   ? SPARE_REACH
                           : version == 1 ? PARITY_SIZE_MAX + 2 * TRAILER_V1_SIZE
                                          : input->size;
    TRY(search(input, input->size - min64(input->size, reach), input->size, query));
    if (query->found) {
        return COFFER_OK;
    }
    if (version == 0) {
        return diagnose_stranger(input);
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
    bool has_trailer = read_last(input, input->size,
                                 needs.version == 1 ? TRAILER_V1_SIZE : TRAILER_SIZE_MAX, newest);
    if (!has_trailer) {
        TRY(search_for_newest(input, needs.version, &query));
        has_trailer = ends_trailer_is_whole(input, newest);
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
    TRY(source_start_healing(input));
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
