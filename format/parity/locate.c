#include "parity/locate.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "parity/cauchy.h"
#include "parity/shard_math.h"

#define HALF_UNIT (SHARD_UNIT / 2)

static coffer_status beyond_repair(void)
{
    return FAIL_DAMAGED("damaged beyond what the parity mends");
}

static coffer_status check_spans(const damage_evidence *evidence, const uint8_t *mended)
{
    const uint32_t span = 1u << evidence->span_shift;
    for (uint32_t i = 0; i < evidence->suspect_count; i += span) {
        const size_t size = min32(span, evidence->suspect_count - i) * evidence->shard_size;
        const size_t number = evidence->suspects[i] >> evidence->span_shift;
        if (crc_update(0, mended + i * evidence->shard_size, size) !=
            load32(evidence->table + 4 * number)) {
            return beyond_repair();
        }
    }
    return COFFER_OK;
}

/* Supposes that only the `count` shards in `chosen`, a rising subset of the suspects, are wrong. */
static coffer_status try_erasures(const damage_evidence *evidence, const uint32_t *chosen,
                                  uint32_t count, uint8_t *mended)
{
    const size_t size = evidence->shard_size;
    TRY(cauchy_solve(&(cauchy_system){size, count, evidence->rows, chosen, evidence->syndromes},
                     mended));
    /* The errors lie packed at the start. Going backwards, each moves up to its suspect's place. */
    for (uint32_t i = evidence->suspect_count; i-- > 0;) {
        if (count > 0 && chosen[count - 1] == evidence->suspects[i]) {
            memmove(mended + i * size, mended + --count * size, size);
            shard_add(mended + i * size, evidence->damaged + i * size, size);
        } else {
            memcpy(mended + i * size, evidence->damaged + i * size, size);
        }
    }
    return check_spans(evidence, mended);
}

/* One stretch of damage leaves less than a span of good suspects on either side of it. */
static coffer_status try_stretches(const damage_evidence *evidence, uint8_t *mended)
{
    const uint32_t count = min32(evidence->row_count, evidence->suspect_count);
    const uint32_t excess = evidence->suspect_count - count;
    const uint32_t slack = (1u << evidence->span_shift) - 1;
    coffer_status status = beyond_repair();
    for (uint32_t first = excess - min32(excess, slack);
         first <= min32(excess, slack) && status == COFFER_ERROR_DAMAGED; first++) {
        status = try_erasures(evidence, evidence->suspects + first, count, mended);
    }
    return status;
}

/* A sector that was zeroed or cannot be read gives itself away. */
static coffer_status try_blank_shards(const damage_evidence *evidence, uint8_t *mended)
{
    uint32_t *blank = malloc(evidence->suspect_count * sizeof *blank);
    if (!blank) {
        return FAIL_MEMORY();
    }
    uint32_t count = 0;
    for (uint32_t i = 0; i < evidence->suspect_count; i++) {
        const uint8_t *shard = evidence->damaged + i * evidence->shard_size;
        if (shard[0] == 0 && memcmp(shard, shard + 1, evidence->shard_size - 1) == 0) {
            blank[count++] = evidence->suspects[i];
        }
    }
    const coffer_status status = count > 0 && count <= evidence->row_count
                                     ? try_erasures(evidence, blank, count, mended)
                                     : beyond_repair();
    free(blank);
    return status;
}

static int compare_numbers(const void *a, const void *b)
{
    const uint32_t *first = a;
    const uint32_t *second = b;
    return (*first > *second) - (*first < *second);
}

static uint16_t syndrome_at(const damage_evidence *evidence, uint32_t row, size_t at)
{
    const uint8_t *low = evidence->syndromes + row * evidence->shard_size + at;
    return (uint16_t)(low[0] | low[HALF_UNIT] << 8);
}

/*
 * One error e, in the shard whose element is y, gives row x the syndrome e / (x + y). Two rows are
 * therefore enough to find both y and e.
 */
static void correct_element(const damage_evidence *evidence, size_t at, uint8_t *mended)
{
    const uint16_t x0 = (uint16_t)evidence->rows[0];
    const uint16_t x1 = (uint16_t)evidence->rows[1];
    const uint16_t s0 = syndrome_at(evidence, x0, at);
    const uint16_t s1 = syndrome_at(evidence, x1, at);
    if (s0 == s1) {
        return;
    }
    const uint16_t y = field_divide(field_multiply(s0, x0) ^ field_multiply(s1, x1), s0 ^ s1);
    const uint32_t shard = FIELD_SIZE - 1 - y;
    const uint32_t *suspect =
        bsearch(&shard, evidence->suspects, evidence->suspect_count, sizeof shard, compare_numbers);
    if (suspect) {
        const uint16_t error = field_multiply(s0, x0 ^ y);
        uint8_t *low = mended + (size_t)(suspect - evidence->suspects) * evidence->shard_size + at;
        low[0] ^= (uint8_t)error;
        low[HALF_UNIT] ^= (uint8_t)(error >> 8);
    }
}

/*
 * Flipped bits in any number of shards are mended, if no two have the same place in their shards.
 */
static coffer_status try_single_errors(const damage_evidence *evidence, uint8_t *mended)
{
    memcpy(mended, evidence->damaged, evidence->suspect_count * evidence->shard_size);
    for (size_t unit = 0; unit < evidence->shard_size; unit += SHARD_UNIT) {
        for (size_t at = unit; at < unit + HALF_UNIT; at++) {
            correct_element(evidence, at, mended);
        }
    }
    return check_spans(evidence, mended);
}

coffer_status locate_and_mend(const damage_evidence *evidence, uint8_t *mended)
{
    coffer_status status = try_stretches(evidence, mended);
    if (status == COFFER_ERROR_DAMAGED) {
        status = try_blank_shards(evidence, mended);
    }
    if (status == COFFER_ERROR_DAMAGED && evidence->row_count >= 2) {
        status = try_single_errors(evidence, mended);
    }
    return status;
}
