#include "parity/mender.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "base/thresholds.h"
#include "container/trailer.h"
#include "parity/cauchy.h"
#include "parity/checksums.h"
#include "parity/locate.h"
#include "parity/shard_math.h"

/* A multiple of every span's size. */
#define STEP ((size_t)1 << GROUP_SHARD_SHIFT_MAX)

typedef struct {
    const archive_input *input;
    const parity_group *group;
    group_layout layout;
    group_findings *findings; /* `replaced` lists the shards in doubt */
    uint8_t *step;
    uint8_t *table;
    ARRAY_OF(uint32_t) intact_rows;
    cauchy_encoder code;
    region damaged; /* the bytes of the shards in doubt, as they were read */
} examination;

static bool stored_record_is_intact(const examination *exam)
{
    uint8_t stored_crc[4];
    uint32_t crc = 0;
    bool whole = input_read_leniently(exam->input, stored_crc, 4, exam->layout.record_offset);
    for (uint64_t at = exam->layout.record_offset + 4; at < exam->layout.end && whole; at += STEP) {
        const size_t size = (size_t)min64(exam->layout.end - at, STEP);
        whole = input_read_leniently(exam->input, exam->step, size, at);
        crc = crc_update(crc, exam->step, size);
    }
    return whole && crc == load32(stored_crc);
}

/* Reads a step's worth of data shards, with zeros for what is outside the group. Counts them. */
static uint32_t read_shards(examination *exam, uint32_t first)
{
    const group_layout *layout = &exam->layout;
    const uint32_t count =
        min32(layout->shard_count - first, (uint32_t)(STEP / layout->shard_size));
    const size_t size = count * layout->shard_size;
    const uint64_t offset = layout->shards_offset + (uint64_t)first * layout->shard_size;
    const size_t from = (size_t)(max64(offset, exam->group->start) - offset);
    const size_t to = (size_t)min64(size, layout->record_offset - offset);
    memset(exam->step, 0, from);
    memset(exam->step + to, 0, size - to);
    exam->findings->unreadable |=
        !input_read_leniently(exam->input, exam->step + from, to - from, offset + from);
    return count;
}

static coffer_status find_suspects(examination *exam)
{
    const size_t size = exam->layout.shard_size;
    const uint32_t span = 1u << exam->group->span_shift;
    for (uint32_t first = 0, count = 0; first < exam->layout.shard_count; first += count) {
        count = read_shards(exam, first);
        for (uint32_t i = 0; i < count; i += span) {
            const uint32_t length = min32(span, count - i);
            const bool passes = crc_update(0, exam->step + i * size, length * size) ==
                                load32(exam->table + 4 * (size_t)((first + i) / span));
            for (uint32_t k = 0; k < length && !passes; k++) {
                if (!ARRAY_PUSH(exam->findings->replaced, first + i + k)) {
                    return FAIL_MEMORY();
                }
            }
        }
    }
    return COFFER_OK;
}

static void read_row(const examination *exam, uint32_t row)
{
    const size_t size = exam->layout.shard_size;
    input_read_leniently(exam->input, exam->step, size, exam->layout.rows_offset + row * size);
}

static bool row_is_intact(const examination *exam, uint32_t row)
{
    if (!exam->findings->record_damaged) {
        return true;
    }
    read_row(exam, row);
    return crc_update(0, exam->step, exam->layout.shard_size) ==
           load32(exam->table + 4 * ((size_t)exam->layout.span_count + row));
}

static coffer_status find_intact_rows(examination *exam)
{
    for (uint32_t row = 0; row < exam->group->row_count; row++) {
        if (!row_is_intact(exam, row)) {
            exam->findings->lost_rows++;
        } else if (!ARRAY_PUSH(exam->intact_rows, row)) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

/*
 * Encodes the data as it is, keeping the shards in doubt, and adds the stored rows to the result.
 */
static coffer_status compute_syndromes(examination *exam, damage_evidence *evidence)
{
    const size_t size = evidence->shard_size;
    const uint32_t row_limit = evidence->rows[evidence->row_count - 1] + 1;
    TRY(cauchy_start(&exam->code, size, row_limit));
    TRY(region_reserve(&exam->damaged, evidence->suspect_count * size));
    uint32_t kept = 0;
    for (uint32_t first = 0, count = 0; first < exam->layout.shard_count; first += count) {
        count = read_shards(exam, first);
        for (uint32_t i = 0; i < count; i++) {
            cauchy_add(&exam->code, exam->step + i * size);
            if (kept < evidence->suspect_count && evidence->suspects[kept] == first + i) {
                memcpy(exam->damaged.data + kept++ * size, exam->step + i * size, size);
            }
        }
    }
    uint8_t *syndromes = cauchy_finish(&exam->code, row_limit);
    for (const uint32_t *row = evidence->rows; row < evidence->rows + evidence->row_count; row++) {
        read_row(exam, *row);
        shard_add(syndromes + *row * size, exam->step, size);
    }
    evidence->damaged = exam->damaged.data;
    evidence->syndromes = syndromes;
    return COFFER_OK;
}

static uint64_t shard_offset(const examination *exam, uint32_t shard)
{
    return max64(exam->layout.shards_offset + (uint64_t)shard * exam->layout.shard_size,
                 exam->group->start);
}

static void count_changed_shards(const examination *exam)
{
    group_findings *findings = exam->findings;
    const size_t size = exam->layout.shard_size;
    findings->lost_shards = 0;
    for (size_t i = findings->replaced.count; i-- > 0;) {
        if (memcmp(findings->replacements.data + i * size, exam->damaged.data + i * size, size) !=
            0) {
            findings->lost_shards++;
            findings->first_fault = shard_offset(exam, findings->replaced.items[i]);
        }
    }
}

/* Gives DAMAGED if the parity is not enough. */
static coffer_status mend(examination *exam)
{
    group_findings *findings = exam->findings;
    const size_t size = exam->layout.shard_size;
    const uint32_t suspect_count = (uint32_t)findings->replaced.count;
    damage_evidence evidence = {
        .shard_size = size,
        .span_shift = exam->group->span_shift,
        .table = exam->table,
        .suspects = findings->replaced.items,
        .suspect_count = suspect_count,
        .rows = exam->intact_rows.items,
        .row_count = min32((uint32_t)exam->intact_rows.count, suspect_count),
    };
    findings->lost_shards = suspect_count;
    findings->first_fault = shard_offset(exam, evidence.suspects[0]);
    if (evidence.row_count == 0 ||
        CROSSES(EXCESS_SUSPECTS_SIZE_MAX,
                (suspect_count - evidence.row_count) * size > EXCESS_SUSPECTS_SIZE_MAX)) {
        return COFFER_ERROR_DAMAGED;
    }
    TRY(compute_syndromes(exam, &evidence));
    TRY(region_reserve(&findings->replacements, suspect_count * size));
    TRY(locate_and_mend(&evidence, findings->replacements.data));
    count_changed_shards(exam);
    return COFFER_OK;
}

/*
 * Release 1.1.0 computed the parity over shards of a sector, but described shards of 512 bytes,
 * where the backup trailer took a group past 4 MiB. No sound group of that size has such shards.
 */
static bool has_miswritten_shape(const parity_group *group)
{
    return group->shard_shift == 9 && group->data_size > 4 * MIB &&
           group->data_size <= 4 * MIB + TRAILER_SIZE_MAX;
}

static coffer_status examine(examination *exam)
{
    group_findings *findings = exam->findings;
    findings->record_damaged = !stored_record_is_intact(exam);
    TRY(checksums_load(exam->input, exam->group, &exam->table));
    if (!exam->table) {
        findings->record_damaged = true;
        findings->lost_rows = exam->group->row_count;
        return COFFER_OK;
    }
    TRY(find_intact_rows(exam));
    TRY(find_suspects(exam));
    if (findings->replaced.count == 0) {
        findings->data = DATA_INTACT;
        return COFFER_OK;
    }
    const coffer_status status = mend(exam);
    findings->data = status == COFFER_OK ? DATA_MENDED : DATA_BEYOND_REPAIR;
    if (status == COFFER_ERROR_DAMAGED && has_miswritten_shape(exam->group)) {
        findings->data = DATA_UNCHECKED;
        findings->record_damaged = findings->record_miswritten = true;
        findings->lost_shards = 0;
        findings->lost_rows = exam->group->row_count;
    }
    return status == COFFER_ERROR_DAMAGED ? COFFER_OK : status;
}

coffer_status group_examine(const archive_input *input, const parity_group *group,
                            group_findings *findings)
{
    *findings = (group_findings){.group = *group, .data = DATA_UNCHECKED};
    examination exam = {.input = input,
                        .group = group,
                        .layout = group_lay_out(group),
                        .findings = findings,
                        .step = malloc(STEP)};
    const coffer_status status = exam.step ? examine(&exam) : FAIL_MEMORY();
    if (findings->data != DATA_MENDED) {
        findings_free(findings);
    }
    free(exam.step);
    free(exam.table);
    free(exam.intact_rows.items);
    cauchy_free(&exam.code);
    region_free(&exam.damaged);
    return status;
}

void findings_apply(const group_findings *findings, uint8_t *bytes, size_t size, uint64_t offset)
{
    const parity_group *group = &findings->group;
    const group_layout layout = group_lay_out(group);
    const uint64_t lowest = max64(offset, group->start);
    const uint64_t end = min64(offset + size, layout.record_offset);
    for (size_t i = 0; i < findings->replaced.count; i++) {
        const uint64_t start =
            layout.shards_offset + (uint64_t)findings->replaced.items[i] * layout.shard_size;
        const uint64_t from = max64(start, lowest);
        const uint64_t to = min64(start + layout.shard_size, end);
        if (from < to) {
            memcpy(bytes + (from - offset),
                   findings->replacements.data + i * layout.shard_size + (from - start),
                   (size_t)(to - from));
        }
    }
}

void findings_free(group_findings *findings)
{
    free(findings->replaced.items);
    findings->replaced.items = NULL;
    findings->replaced.count = findings->replaced.capacity = 0;
    region_free(&findings->replacements);
}
