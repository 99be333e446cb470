#include "parity/cauchy.h"

#include "base/bytes.h"
#include "base/error.h"
#include "parity/fft.h"

/* Rows take the field's elements from the bottom, and data shards from the top. */
static uint32_t element_of(uint32_t shard)
{
    return FIELD_SIZE - 1 - shard;
}

coffer_status cauchy_start(cauchy_encoder *encoder, size_t shard_size, uint32_t row_count)
{
    fft_init();
    encoder->shard_size = shard_size;
    encoder->coset_size = group_coset_size(row_count);
    encoder->coset_count = (FIELD_SIZE - group_capacity(row_count)) / encoder->coset_size;
    encoder->shard_count = 0;
    const size_t coset_bytes = encoder->coset_size * shard_size;
    TRY(region_reserve(&encoder->coset, coset_bytes));
    TRY(region_reserve(&encoder->rows, encoder->coset_count * coset_bytes));
    memset(encoder->rows.data, 0, encoder->coset_count * coset_bytes);
    return COFFER_OK;
}

/* Adds the polynomial of the data coset that starts at `first` to that of each coset of rows. */
static void add_to_rows(cauchy_encoder *encoder, const uint8_t *coefficients, uint32_t first)
{
    const uint32_t count = encoder->coset_size;
    const size_t size = count * encoder->shard_size;
    for (uint32_t i = 0; i < encoder->coset_count; i++) {
        shard_add_product(encoder->rows.data + i * size, coefficients,
                          fft_cauchy_factor(first, i * count, count), size);
    }
}

static void add_coset(cauchy_encoder *encoder, uint32_t first)
{
    fft_interpolate(encoder->coset.data, encoder->shard_size, first, encoder->coset_size);
    add_to_rows(encoder, encoder->coset.data, first);
}

void cauchy_add(cauchy_encoder *encoder, const uint8_t *shard)
{
    const uint32_t element = element_of(encoder->shard_count++);
    if (encoder->coset_size == 1) {
        add_to_rows(encoder, shard, element);
        return;
    }
    const uint32_t slot = element % encoder->coset_size;
    memcpy(encoder->coset.data + slot * encoder->shard_size, shard, encoder->shard_size);
    if (slot == 0) {
        add_coset(encoder, element);
    }
}

uint8_t *cauchy_finish(cauchy_encoder *encoder, uint32_t row_count)
{
    const uint32_t count = encoder->coset_size;
    const uint32_t lowest = FIELD_SIZE - encoder->shard_count;
    const uint32_t empty_slots = lowest % count;
    encoder->coset_count = (row_count + count - 1) / count;
    if (empty_slots > 0) {
        memset(encoder->coset.data, 0, empty_slots * encoder->shard_size);
        add_coset(encoder, lowest - empty_slots);
    }
    for (uint32_t first = 0; first < row_count; first += count) {
        fft_evaluate(encoder->rows.data + first * encoder->shard_size, encoder->shard_size, first,
                     count);
    }
    return encoder->rows.data;
}

void cauchy_free(cauchy_encoder *encoder)
{
    region_free(&encoder->coset);
    region_free(&encoder->rows);
}

/*
 * The inverse of a Cauchy matrix is its transpose, with a weight on each row and column. Let A and
 * B be the polynomials whose roots are the elements of the rows and of the shards. Then a shard's
 * weight is A / B' at its element, and a row's is B / A'. A derivative at a root is the product of
 * the factors that are not zero there, so this function gives the former, and 1 / the latter.
 */
static uint16_t weight_at(const cauchy_system *system, uint32_t element)
{
    uint32_t above = 0;
    uint32_t below = 0;
    for (uint32_t i = 0; i < system->count; i++) {
        above += field_logarithms[element ^ system->rows[i]];
        below += field_logarithms[element ^ element_of(system->shards[i])];
    }
    return field_divide(field_power(above), field_power(below));
}

/* Leaves in the rows of `work` the polynomials of the weighted syndromes. */
static void interpolate_syndromes(const cauchy_system *system, cauchy_encoder *work)
{
    const size_t size = system->shard_size;
    for (const uint32_t *row = system->rows; row < system->rows + system->count; row++) {
        shard_add_product(work->rows.data + *row * size, system->syndromes + *row * size,
                          field_divide(1, weight_at(system, *row)), size);
    }
    for (uint32_t i = 0; i < work->coset_count; i++) {
        const uint32_t first = i * work->coset_size;
        fft_interpolate(work->rows.data + first * size, size, first, work->coset_size);
    }
}

/* Leaves in the coset of `work` the unweighted errors of the data coset that starts at `first`. */
static void evaluate_errors(cauchy_encoder *work, uint32_t first)
{
    const uint32_t count = work->coset_size;
    const size_t size = count * work->shard_size;
    memset(work->coset.data, 0, size);
    for (uint32_t i = 0; i < work->coset_count; i++) {
        shard_add_product(work->coset.data, work->rows.data + i * size,
                          fft_cauchy_factor(first, i * count, count), size);
    }
    fft_evaluate(work->coset.data, work->shard_size, first, count);
}

coffer_status cauchy_solve(const cauchy_system *system, uint8_t *errors)
{
    const size_t size = system->shard_size;
    cauchy_encoder work = {0};
    const coffer_status status = cauchy_start(&work, size, system->rows[system->count - 1] + 1);
    if (status == COFFER_OK) {
        interpolate_syndromes(system, &work);
        uint32_t evaluated = FIELD_SIZE;
        for (uint32_t i = 0; i < system->count; i++) {
            const uint32_t element = element_of(system->shards[i]);
            const uint32_t slot = element % work.coset_size;
            if (evaluated != element - slot) {
                evaluated = element - slot;
                evaluate_errors(&work, evaluated);
            }
            memcpy(errors + i * size, work.coset.data + slot * size, size);
            shard_scale(errors + i * size, weight_at(system, element), size);
        }
    }
    cauchy_free(&work);
    return status;
}
