#include "tree/tar/ending.h"

#include <inttypes.h>

#include "tree/import/other_formats.h"
#include "tree/tar/header.h"

#define END_MARKER_BLOCKS 2

/* A tar is padded to a whole record, and the largest in common use has 1 MiB. */
#define PADDING_BLOCKS_MAX (MIB / TAR_BLOCK_SIZE + END_MARKER_BLOCKS)

#define ISO_9660_MAGIC "\1CD001"

/* Looks at the next block, which may be short at the end of the input. */
static coffer_status classify_block(byte_input *input, tar_block_kind *kind)
{
    TRY(input_peek(input, TAR_BLOCK_SIZE));
    const size_t size = min_size(input_available(input), TAR_BLOCK_SIZE);
    *kind = size == 0                                                   ? BLOCK_NONE
            : tar_is_zeros(input->next, size)                           ? BLOCK_ZEROS
            : size == TAR_BLOCK_SIZE && tar_checksum_holds(input->next) ? BLOCK_HEADER
                                                                        : BLOCK_OTHER;
    return COFFER_OK;
}

/*
 * Passes over blocks of zeros, and of other data if asked to, within the limit for a tail.
 * *zero_count is the number of blocks of zeros that came last.
 */
static coffer_status skip_blocks(byte_input *input, bool only_zeros, tar_block_kind *kind,
                                 size_t *zero_count)
{
    *zero_count = 0;
    for (size_t count = 0; count < TAR_TAIL_SIZE_MAX / TAR_BLOCK_SIZE; count++) {
        TRY(classify_block(input, kind));
        if (*kind != BLOCK_ZEROS && (*kind != BLOCK_OTHER || only_zeros)) {
            return COFFER_OK;
        }
        *zero_count = *kind == BLOCK_ZEROS ? *zero_count + 1 : 0;
        input->next += min_size(input_available(input), TAR_BLOCK_SIZE);
    }
    *kind = BLOCK_NONE;
    return COFFER_OK;
}

coffer_status tar_skip_zeros(byte_input *input, tar_block_kind *next, size_t *zero_count)
{
    return skip_blocks(input, true, next, zero_count);
}

/* Tars that were joined look like one in which a lost sector has wiped out some members. */
coffer_status tar_judge_gap(importer *import, uint64_t header_count, size_t zero_count)
{
    if (header_count == 0 || zero_count < END_MARKER_BLOCKS) {
        return importer_warn_partial(import, COFFER_SEVERITY_INCOMPLETE,
                                     "the tar has zeros in place of a header, so members may be "
                                     "missing; those that follow are stored");
    }
    return importer_warn_partial(import, importer_severity_of_doubt(import),
                                 "more members follow the tar's end marker, and are stored too; "
                                 "unless tars were joined, those in between are lost");
}

/* A download that has reserved its space and is then broken off leaves such zeros. */
coffer_status tar_judge_padding(importer *import, size_t zero_count)
{
    return zero_count <= PADDING_BLOCKS_MAX
               ? COFFER_OK
               : importer_warn_partial(import, importer_severity_of_doubt(import),
                                       "the tar ends in more zeros than padding takes, so later "
                                       "members may be missing");
}

static coffer_status fail_no_tar(const byte_input *input)
{
    const size_t size = strlen(ISO_9660_MAGIC);
    const bool is_iso =
        input_available(input) >= size && memcmp(input->next, ISO_9660_MAGIC, size) == 0;
    return FAIL(COFFER_ERROR_NOT_ARCHIVE, "it is no tar or zip archive%s",
                is_iso ? ", but an ISO 9660 image; 'bsdtar -cf - @FILE' makes a tar of it" : "");
}

static coffer_status fail_checksum(uint64_t header_count)
{
    return FAIL_DAMAGED("tar header %" PRIu64 " fails its checksum", header_count + 1);
}

/*
 * Some programs end a tar with one block of zeros and then whatever their buffer held. A header
 * that was overwritten with zeros looks the same, but more headers or an end marker follow it.
 */
coffer_status tar_judge_other_data(importer *import, byte_input *input, uint64_t header_count,
                                   size_t zero_count)
{
    if (zero_count == 0) {
        return input_available(input) < TAR_BLOCK_SIZE ? input_fail_cut_short()
                                                       : fail_checksum(header_count);
    }
    if (header_count == 0) {
        return fail_no_tar(input);
    }
    bool is_archive = false;
    tar_block_kind next = BLOCK_NONE;
    size_t last_zero_count = 0;
    TRY(other_formats_find_archive(input, &is_archive));
    TRY(skip_blocks(input, false, &next, &last_zero_count));
    const bool has_later_marker = last_zero_count >= END_MARKER_BLOCKS;
    if (zero_count < END_MARKER_BLOCKS && (next == BLOCK_HEADER || has_later_marker)) {
        return fail_checksum(header_count);
    }
    if (next == BLOCK_HEADER) {
        return importer_warn_partial(import, COFFER_SEVERITY_INCOMPLETE,
                                     "the tar's end marker is followed by other data and then by "
                                     "more members, which are left out; the tar may be damaged");
    }
    if (is_archive) {
        return importer_warn_partial(import, COFFER_SEVERITY_INCOMPLETE,
                                     "another archive follows the tar, and is left out");
    }
    if (has_later_marker) {
        return importer_warn_partial(import, importer_severity_of_doubt(import),
                                     "other data lies between two end markers of the tar, and is "
                                     "ignored; it may be a member whose header is destroyed");
    }
    TRY(tar_judge_padding(import, zero_count));
    return events_warn(import->events, COFFER_SEVERITY_NOTICE, NULL,
                       "the data after the tar's end marker is ignored");
}
