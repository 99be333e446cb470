#include "dedup/features.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "base/thresholds.h"

/* A whole block is sketched in steps, whose anchors fit on the stack. */
#define BYTES_STEP (32 * KIB)

void features_of_piece(const uint8_t *data, anchor_list anchors, piece_features *features)
{
    uint32_t latest = 1;
    features->count = 0;
    for (size_t i = 0; i < anchors.count; i++) {
        const anchor *each = &anchors.items[i];
        if (CROSSES(ANCHORS_PER_FEATURE, each->fingerprint % ANCHORS_PER_FEATURE == 0) &&
            each->fingerprint != latest && features->count < PIECE_FEATURES_MAX) {
            /* The fingerprint has spent some of its bits on the choice, so the key is another hash.
             */
            features->items[features->count].offset = each->offset;
            features->items[features->count++].key =
                crc_update(0, data + each->offset, FINGERPRINT_SPAN);
            latest = each->fingerprint;
        }
    }
}

/* Thinning by the keys keeps the features of all blocks alike. */
static void thin_out(new_features *kept)
{
    feature_list *list = &kept->list;
    size_t count = 0;
    kept->dropped_bits = kept->dropped_bits << 1 | 1;
    for (size_t i = 0; i < list->count; i++) {
        if (!(list->items[i].key & kept->dropped_bits)) {
            list->items[count++] = list->items[i];
        }
    }
    list->count = count;
}

coffer_status new_features_add(new_features *kept, feature_record feature)
{
    if (CROSSES(FEATURES_MAX, kept->list.count == FEATURES_MAX) &&
        kept->dropped_bits < UINT16_MAX) {
        thin_out(kept);
    }
    return (feature.key & kept->dropped_bits) || kept->list.count == FEATURES_MAX ||
                   ARRAY_PUSH(kept->list, feature)
               ? COFFER_OK
               : FAIL_MEMORY();
}

coffer_status new_features_add_stored(new_features *kept, const piece_features *features,
                                      uint32_t offset, uint32_t length, uint32_t block,
                                      uint32_t block_offset)
{
    for (size_t i = 0; i < features->count; i++) {
        const uint32_t at = features->items[i].offset - offset;
        TRY(at < length ? new_features_add(kept, (feature_record){features->items[i].key, block,
                                                                  (block_offset + at) /
                                                                      (uint32_t)FEATURE_CELL_SIZE})
                        : COFFER_OK);
    }
    return COFFER_OK;
}

coffer_status new_features_add_block(new_features *kept, coffer_slice bytes, uint32_t block)
{
    anchor room[ANCHORS_MAX(BYTES_STEP)];
    piece_features features;
    for (uint32_t done = 0; done < bytes.size; done += BYTES_STEP) {
        const uint8_t *data = (const uint8_t *)bytes.data + done;
        const uint32_t size = (uint32_t)min_size(bytes.size - done, BYTES_STEP);
        features_of_piece(data, anchors_find(data, size, room), &features);
        TRY(new_features_add_stored(kept, &features, 0, size, block, done));
    }
    return COFFER_OK;
}

/* Of two with equal votes, the newer block comes first. */
static int by_falling_votes(const void *left, const void *right)
{
    const hinted_place *a = left;
    const hinted_place *b = right;
    if (a->votes != b->votes) {
        return a->votes > b->votes ? -1 : 1;
    }
    return a->block != b->block ? (a->block > b->block ? -1 : 1)
                                : (a->cell > b->cell) - (a->cell < b->cell);
}

coffer_status features_find_places(page_cache *index, const feature_runs *runs,
                                   const piece_features *features,
                                   hinted_place places[PIECE_FEATURES_MAX], size_t *count)
{
    *count = 0;
    for (size_t i = 0; i < features->count; i++) {
        feature_record found;
        bool is_found = false;
        TRY(feature_table_find(index, runs, features->items[i].key, &found, &is_found));
        if (!is_found) {
            continue;
        }
        size_t at = 0;
        while (at < *count && (places[at].block != found.block || places[at].cell != found.cell)) {
            at++;
        }
        places[at] =
            (hinted_place){found.block, found.cell, at < *count ? places[at].votes + 1 : 1};
        *count += at == *count;
    }
    qsort(places, *count, sizeof *places, by_falling_votes);
    return COFFER_OK;
}
