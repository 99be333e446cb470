#include "read/ends.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/error.h"
#include "parity/finder.h"
#include "read/diagnose.h"

#define SEARCH_STEP (256 * KIB)
#define UNWRITTEN_SIZE_MIN 8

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

static coffer_status search_bytes(const archive_input *from, uint64_t lowest, uint64_t top,
                                  trailer *end, bool *found)
{
    uint8_t *bytes = malloc(SEARCH_STEP);
    if (!bytes) {
        return FAIL_MEMORY();
    }
    for (bool more = top > lowest; more && !*found;) {
        const size_t size = (size_t)min64(top - lowest, SEARCH_STEP);
        input_read_leniently(from, bytes, size, top - size);
        *found = search_window(bytes, size, top - size, end);
        more = top - size > lowest;
        /* The windows overlap, so that every trailer is whole in one of them. */
        top -= SEARCH_STEP - TRAILER_SIZE_MAX;
    }
    free(bytes);
    return COFFER_OK;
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

coffer_status ends_search(source *input, uint64_t lowest, uint64_t top, trailer *end, bool *found)
{
    const archive_input from = source_as_input(input);
    *found = false;
    TRY(search_bytes(&from, lowest, top, end, found));
    return search_parity(input, *found ? trailer_archive_size(end) : lowest, top, end, found);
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

/*
 * In version 2 an interrupted update may have left any number of bytes after the last trailer. A
 * file without a header is most likely no archive, and is not searched that far.
 */
static coffer_status search_for_newest(source *input, uint32_t version, trailer *end)
{
    const uint64_t reach = version == 0   ? SPARE_REACH
                           : version == 1 ? PARITY_SIZE_MAX + 2 * TRAILER_V1_SIZE
                                          : input->size;
    bool found = false;
    TRY(ends_search(input, input->size - min64(input->size, reach), input->size, end, &found));
    if (found) {
        return COFFER_OK;
    }
    if (version == 0) {
        return diagnose_stranger(input);
    }
    /* If the end is there but cannot be read, that is the better thing to say. */
    TRY(source_read(input, &(uint8_t){0}, 1, input->size - 1));
    return FAIL_DAMAGED("damaged: its end is missing, so the archive is cut short or unfinished");
}

/* In version 2 a later generation may need features that the header does not announce. */
static bool agrees_with_header(const edition *header, const edition *own)
{
    return header->version == 1 ? memcmp(header, own, sizeof *own) == 0
                                : header->version == own->version;
}

/* Whether the bytes are right, up to zeros that are all of them or too many for a flipped byte. */
static bool is_partly_written(const uint8_t *bytes, const uint8_t *right, size_t size)
{
    size_t written = size;
    while (written > 0 && bytes[written - 1] == 0) {
        written--;
    }
    const bool may_be_unwritten = written == 0 || size - written >= UNWRITTEN_SIZE_MIN;
    return memcmp(bytes, right, may_be_unwritten ? written : size) == 0;
}

/* A crash may leave any disk sector of the last trailer unwritten, or as an earlier cut left it. */
static bool is_torn(source *input, const trailer *end)
{
    uint8_t spare[TRAILER_SIZE_MAX];
    uint8_t last[TRAILER_SIZE_MAX];
    const uint64_t offset = input->size - end->size;
    if (source_read(input, spare, end->size, trailer_spare_offset(end)) != COFFER_OK ||
        source_read(input, last, end->size, offset) != COFFER_OK) {
        return false;
    }
    for (size_t at = 0, size = 0; at < end->size; at += size) {
        size =
            min_size(end->size - at, DISK_SECTOR_SIZE - (size_t)((offset + at) % DISK_SECTOR_SIZE));
        if (!is_partly_written(last + at, spare + at, size)) {
            return false;
        }
    }
    return true;
}

/* A later generation is committed by its spare trailer, so a crash may come before its ending. */
static bool is_unfinished(source *input, const trailer *newest)
{
    const uint64_t size = trailer_archive_size(newest);
    return newest->generation > 1 &&
           (input->size < size || (input->size == size && is_torn(input, newest)));
}

/* An update appends only to a good trailer, so no crash leaves bytes after a bad one. */
static bool has_room_for_more(const source *input, const trailer *newest)
{
    const uint64_t tail = input->size - min64(input->size, trailer_archive_size(newest));
    return newest->needs.version > 1 && tail / 2 >= TRAILER_SIZE_MIN;
}

coffer_status ends_check_whole(const archive_ends *ends)
{
    return ends->end_destroyed
               ? FAIL_DAMAGED(
                     "damaged: its end is destroyed, and with it any generation after %" PRIu64,
                     ends->newest.generation)
               : COFFER_OK;
}

coffer_status ends_read(source *input, archive_ends *ends)
{
    trailer *newest = &ends->newest;
    edition needs;
    TRY(source_start_healing(input));
    TRY(read_header(input, &needs));
    ends->header_damaged = needs.version == 0;
    bool has_trailer = read_last(input, input->size,
                                 needs.version == 1 ? TRAILER_V1_SIZE : TRAILER_SIZE_MAX, newest);
    if (!has_trailer) {
        TRY(search_for_newest(input, needs.version, newest));
        has_trailer = read_last(input, trailer_archive_size(newest), TRAILER_SIZE_MAX, &ends->end);
    }
    ends->trailer_damaged = !has_trailer;
    ends->ending_unfinished = !has_trailer && is_unfinished(input, newest);
    ends->end_destroyed = !has_trailer && has_room_for_more(input, newest);
    ends->end = *newest;
    if (!ends->header_damaged && !agrees_with_header(&needs, &newest->needs)) {
        return FAIL_DAMAGED("damaged: the header and the trailer disagree");
    }
    return trailer_check(newest);
}
