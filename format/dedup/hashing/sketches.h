/*
 * Sketches find a piece that resembles another, however long ago it was seen. A sketch is a
 * MinHash: the smallest fingerprint of each section of the piece, called a feature. Most features
 * outlast scattered edits, so pieces that have two in common are probably versions of each other.
 */
#ifndef COFFER_DEDUP_HASHING_SKETCHES_H
#define COFFER_DEDUP_HASHING_SKETCHES_H

#include "base/buffer.h"
#include "base/region.h"
#include "base/thresholds.h"
#include "dedup/hashing/anchors.h"
#include "dedup/hashing/chunk_table.h"

#define SKETCH_FEATURES_MAX 16

/* A piece that has shifted overlaps two earlier ones, and a third may have moved into it. */
#define SKETCH_SIMILAR_MAX 3

typedef struct {
    uint32_t features[SKETCH_FEATURES_MAX];
    uint32_t count; /* 0 for a piece that is too small to be worth reading again */
} sketch;

/* What it takes to read a piece again, and to know that it is still the same. */
typedef struct {
    uint8_t digest[CHUNK_DIGEST_SIZE];
    uint64_t position; /* of its latest copy in the window */
    uint64_t file_offset;
    uint32_t file;
    uint32_t size; /* 0 once reading it again has failed */
} sketched_piece;

/* All zero is an empty table. It is lossy: a new feature takes the slot of an old one. */
typedef struct {
    uint32_t *slots; /* by feature: an index in `pieces`, and above that some check bits */
    region memory;   /* of the slots */
    ARRAY_OF(sketched_piece) pieces; /* a ring, once it is full */
    uint64_t added;

    /* The sketches of the first pieces wait here, since a small archive never needs the slots. */
    ARRAY_OF(sketch) waiting;
    bool is_indexed;
} sketch_table;

sketch sketch_of(anchor_list anchors, size_t size);
coffer_status sketches_add(sketch_table *table, const sketch *features, sketched_piece added);

/* Allocates the slots, if that is not done yet. */
coffer_status sketches_reserve(sketch_table *table);

/* Makes the pieces that were added so far, and all later ones, known to sketches_find(). */
coffer_status sketches_index(sketch_table *table);

/* Gives the pieces that share two features or more, the most similar first, and their count. */
size_t sketches_find(const sketch_table *table, const sketch *features,
                     sketched_piece *similar[SKETCH_SIMILAR_MAX]);
void sketches_free(sketch_table *table);

#endif
