#include "maintain/repair/landmarks.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "base/thresholds.h"
#include "codec/filter/filter.h"
#include "container/pages/block.h"
#include "container/pages/page.h"
#include "container/record.h"

/* A window has so much after its last position, so that a trailer and the header after it fit. */
#define OVERLAP (TRAILER_SIZE_MAX + RECORD_HEADER_SIZE)

/* Headers that prove false may cost the reading of the file so often, and this much more. */
#define WASTED_READS_MAX 4
#define WASTED_SIZE_ALLOWANCE (2 * (uint64_t)COFFER_BLOCK_SIZE_MAX)

typedef struct {
    const archive_input *input;
    uint64_t wasted_size;
    uint8_t window[SALVAGE_SEARCH_STEP + OVERLAP];
    uint8_t step[SALVAGE_SEARCH_STEP];
} surveyor;

static bool may_be_header(const uint8_t *bytes)
{
    const uint32_t payload_size = load32(bytes + 12);
    if (bytes[7] != 0) {
        const uint32_t kind = load32(bytes + 4);
        return (kind == (uint32_t)RECORD_CHECKPOINT << 24 && payload_size <= PAGE_SIZE_MAX) ||
               (kind == (uint32_t)RECORD_UPDATE << 24 && payload_size == 0);
    }
    block_record block;
    return block_parse_header(bytes, &block) && codec_by_id(block.algorithm) &&
           coffer_filter_name(block.filter);
}

static bool passes_crc(surveyor *survey, uint64_t offset, uint64_t size, uint32_t expected)
{
    const archive_input *input = survey->input;
    if (size > input->size - offset ||
        survey->wasted_size > WASTED_SIZE_ALLOWANCE + WASTED_READS_MAX * input->size) {
        return false;
    }
    uint32_t crc = 0;
    for (uint64_t done = 4; done < size; done += SALVAGE_SEARCH_STEP) {
        const size_t count = (size_t)min64(size - done, SALVAGE_SEARCH_STEP);
        input_read_leniently(input, survey->step, count, offset + done);
        crc = crc_update(crc, survey->step, count);
    }
    survey->wasted_size += crc == expected ? 0 : size;
    return crc == expected;
}

static bool recognise(surveyor *survey, const uint8_t *bytes, uint64_t offset, landmark *found)
{
    trailer end;
    group_tag tag;
    uint64_t stated = 0;
    if (bytes[0] == group_tag_magic[0] && group_tag_locate(bytes, &stated, &tag)) {
        *found = (landmark){.kind = LANDMARK_TAG,
                            .size = GROUP_TAG_SIZE,
                            .stated_offset = stated,
                            .other_offset = group_lay_out(&tag.group).end};
    } else if (bytes[0] == trailer_magic[0] && trailer_parse(bytes, TRAILER_SIZE_MAX, &end)) {
        *found = (landmark){.kind = LANDMARK_TRAILER,
                            .size = end.size,
                            .stated_offset = trailer_backup_offset(&end),
                            .other_offset = trailer_archive_size(&end) - end.size,
                            .precedes_parity = end.needs.version == 1
                                                   ? offset + end.size < survey->input->size
                                                   : record_match(bytes + end.size, RECORD_PARITY,
                                                                  0, &(uint32_t){0})};
    } else if (may_be_header(bytes) &&
               passes_crc(survey, offset, BLOCK_HEADER_SIZE + (uint64_t)load32(bytes + 12),
                          load32(bytes))) {
        *found =
            (landmark){.kind = bytes[7] == RECORD_CHECKPOINT ? LANDMARK_CHECKPOINT : LANDMARK_BLOCK,
                       .size = BLOCK_HEADER_SIZE + (uint64_t)load32(bytes + 12),
                       .stated_offset = load32(bytes + 8)};
    } else {
        return false;
    }
    found->offset = offset;
    return true;
}

static coffer_status visit_window(surveyor *survey, uint64_t *offset, landmark_fn visit,
                                  void *context)
{
    const uint64_t start = *offset;
    const size_t size = (size_t)min64(survey->input->size - start, SALVAGE_SEARCH_STEP);
    input_read_leniently(survey->input, survey->window, size + OVERLAP, start);
    while (*offset - start < size) {
        landmark found = {.size = 1};
        if (recognise(survey, survey->window + (*offset - start), *offset, &found)) {
            TRY(visit(context, &found));
        }
        *offset += found.size;
    }
    return COFFER_OK;
}

coffer_status landmarks_visit(const archive_input *input, landmark_fn visit, void *context)
{
    surveyor *survey = malloc(sizeof *survey);
    if (!survey) {
        return FAIL_MEMORY();
    }
    survey->input = input;
    survey->wasted_size = 0;
    coffer_status status = COFFER_OK;
    for (uint64_t offset = 0; offset < input->size && status == COFFER_OK;) {
        status = visit_window(survey, &offset, visit, context);
    }
    free(survey);
    return status;
}
