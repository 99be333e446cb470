#include "dedup/hashing/sketches.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"

/* A smaller piece costs less to store than to open and read again. */
#define SKETCHED_SIZE_MIN (1 * KIB)
#define FEATURES_MIN 6
#define SECTION_SIZE (64 * KIB)

/* One feature in common may be a licence or other boilerplate. */
#define VOTES_MIN 2

/* The slots of one cache line are a bucket, so few features are lost until the table is full. */
#define BUCKET_SLOTS 16

sketch sketch_of(anchor_list anchors, size_t size)
{
    sketch made = {0};
    if (size < SKETCHED_SIZE_MIN) {
        return made;
    }
    const size_t wanted = max_size(FEATURES_MIN, size / SECTION_SIZE + 1);
    const size_t sections = min_size(min_size(wanted, SKETCH_FEATURES_MAX), anchors.count);
    for (size_t section = 0, next = 0; section < sections; section++) {
        uint32_t least = UINT32_MAX;
        for (const size_t end = anchors.count * (section + 1) / sections; next < end; next++) {
            least = min32(least, anchors.items[next].fingerprint);
        }
        bool is_new = true;
        for (size_t i = 0; i < made.count; i++) {
            is_new &= made.features[i] != least;
        }
        made.features[made.count] = least;
        made.count += is_new;
    }
    return made;
}

/* A feature's high bits are mostly zero, so it is mixed before it picks a bucket and check bits. */
static uint64_t mix(uint32_t feature)
{
    return (feature + (uint64_t)1) * 0x9E3779B97F4A7C15U;
}

static uint32_t *bucket_of(const sketch_table *table, uint32_t feature)
{
    const size_t bucket = (size_t)((mix(feature) >> 32) * (SKETCH_SLOTS / BUCKET_SLOTS) >> 32);
    return &table->slots[bucket * BUCKET_SLOTS];
}

/* They are never zero, which marks a free slot. */
static uint32_t check_bits(uint32_t feature)
{
    return ((uint32_t)(mix(feature) >> 24) | 1) * (uint32_t)SKETCH_PIECES_MAX;
}

/* The feature's place in its bucket, or else the last place, which has the oldest feature. */
static size_t find_slot(const uint32_t *bucket, uint32_t feature)
{
    size_t slot = 0;
    while (slot < BUCKET_SLOTS - 1 &&
           CROSSES(SKETCH_SLOTS, (bucket[slot] ^ check_bits(feature)) >= SKETCH_PIECES_MAX)) {
        slot++;
    }
    return slot;
}

static void index_sketch(const sketch_table *table, const sketch *features, uint32_t index)
{
    for (size_t i = 0; i < features->count; i++) {
        const uint32_t feature = features->features[i];
        uint32_t *bucket = bucket_of(table, feature);
        memmove(bucket + 1, bucket, find_slot(bucket, feature) * sizeof *bucket);
        bucket[0] = check_bits(feature) | index;
    }
}

coffer_status sketches_reserve(sketch_table *table)
{
    if (!table->slots) {
        TRY(region_reserve_zeros(&table->memory, SKETCH_SLOTS * sizeof *table->slots));
        table->slots = (void *)table->memory.data;
    }
    return COFFER_OK;
}

coffer_status sketches_index(sketch_table *table)
{
    TRY(sketches_reserve(table));
    for (uint32_t i = 0; !table->is_indexed && i < table->waiting.count; i++) {
        index_sketch(table, &table->waiting.items[i], i);
    }
    table->is_indexed = true;
    return COFFER_OK;
}

coffer_status sketches_add(sketch_table *table, const sketch *features, sketched_piece added)
{
    if (features->count < VOTES_MIN) {
        return COFFER_OK;
    }
    if (CROSSES(SKETCH_PIECES_MAX, table->added < SKETCH_PIECES_MAX) &&
        !ARRAY_PUSH(table->pieces, added)) {
        return FAIL_MEMORY();
    }
    const uint32_t index = (uint32_t)(table->added++ % SKETCH_PIECES_MAX);
    table->pieces.items[index] = added;
    if (!table->is_indexed &&
        CROSSES(SKETCHES_WAITING_MAX, table->waiting.count < SKETCHES_WAITING_MAX)) {
        return ARRAY_PUSH(table->waiting, *features) ? COFFER_OK : FAIL_MEMORY();
    }
    TRY(sketches_index(table));
    index_sketch(table, features, index);
    return COFFER_OK;
}

size_t sketches_find(const sketch_table *table, const sketch *features,
                     sketched_piece *similar[SKETCH_SIMILAR_MAX])
{
    uint32_t pieces[SKETCH_FEATURES_MAX];
    uint32_t votes[SKETCH_FEATURES_MAX] = {0};
    size_t count = 0;
    for (size_t i = 0; table->is_indexed && i < features->count; i++) {
        const uint32_t feature = features->features[i];
        const uint32_t *bucket = bucket_of(table, feature);
        pieces[count] = bucket[find_slot(bucket, feature)] ^ check_bits(feature);
        if (pieces[count] < SKETCH_PIECES_MAX) {
            size_t first = 0;
            while (pieces[first] != pieces[count]) {
                first++;
            }
            votes[first]++;
            count += first == count;
        }
    }
    size_t found = 0;
    for (uint32_t wanted = features->count; count > 0 && wanted >= VOTES_MIN; wanted--) {
        for (size_t i = 0; i < count && found < SKETCH_SIMILAR_MAX; i++) {
            if (votes[i] == wanted) {
                similar[found++] = &table->pieces.items[pieces[i]];
            }
        }
    }
    return found;
}

void sketches_free(sketch_table *table)
{
    region_free(&table->memory);
    free(table->waiting.items);
    free(table->pieces.items);
    *table = (sketch_table){0};
}
