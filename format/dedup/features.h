/*
 * Features: the few anchors of a piece that the archive's sketches keep, about one in 40 KiB. They
 * are picked by their bytes, so the same content has the same ones under any name, at any offset.
 */
#ifndef COFFER_DEDUP_FEATURES_H
#define COFFER_DEDUP_FEATURES_H

#include "container/pages/feature.h"
#include "dedup/hashing/anchors.h"
#include "index/feature_table.h"

/* More than this in a piece means that its bytes have a short period. */
#define PIECE_FEATURES_MAX 128

/* At most so many places of earlier blocks are tried for a piece. */
#define PLACES_MAX 6

typedef struct {
    struct {
        uint32_t offset; /* in the piece */
        uint32_t key;
    } items[PIECE_FEATURES_MAX];
    size_t count;
} piece_features;

void features_of_piece(const uint8_t *data, anchor_list anchors, piece_features *features);

/* The features of all blocks that a generation adds. All zero is empty. */
typedef struct {
    feature_list list;
    uint32_t dropped_bits; /* a key with any of them is not kept, once there are very many */
} new_features;

coffer_status new_features_add(new_features *kept, feature_record feature);

/* Keeps those of a piece's features that lie in a stretch which is now stored in a block. */
coffer_status new_features_add_stored(new_features *kept, const piece_features *features,
                                      uint32_t offset, uint32_t length, uint32_t block,
                                      uint32_t block_offset);

/* The same for a block whose bytes did not come as pieces. */
coffer_status new_features_add_block(new_features *kept, coffer_slice bytes, uint32_t block);

/* A cell of an earlier block, and how many features lead to it. */
typedef struct {
    uint32_t block;
    uint32_t cell;
    uint32_t votes;
} hinted_place;

/* Gives the places with the most votes first. Fails with MEMORY. */
coffer_status features_find_places(page_cache *index, const feature_runs *runs,
                                   const piece_features *features,
                                   hinted_place places[PIECE_FEATURES_MAX], size_t *count);

#endif
