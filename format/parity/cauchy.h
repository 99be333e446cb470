/*
 * The erasure code: Reed-Solomon with a Cauchy matrix. Row i of the parity is the sum, over the
 * data shards j, of shard j / (i + (65535 - j)) in GF(2^16). Every square submatrix of a Cauchy
 * matrix can be inverted, so any n rows rebuild any n data shards.
 */
#ifndef COFFER_PARITY_CAUCHY_H
#define COFFER_PARITY_CAUCHY_H

#include "base/region.h"
#include "container/group.h"

/* Takes data shards in order, and holds only the rows. All zero is an encoder with no memory. */
typedef struct {
    size_t shard_size;
    uint32_t coset_size;  /* the shards that are transformed together */
    uint32_t coset_count; /* of the rows */
    uint32_t shard_count; /* taken so far */
    region coset;         /* the data shards that wait for their coset to fill */
    region rows;          /* polynomial coefficients, until cauchy_finish() */
} cauchy_encoder;

/* Starts anew, reusing the encoder's memory. `shard_size` is a multiple of 64. */
coffer_status cauchy_start(cauchy_encoder *encoder, size_t shard_size, uint32_t row_count);
void cauchy_add(cauchy_encoder *encoder, const uint8_t *shard);

/*
 * Returns the first `row_count` rows, which may be fewer than at the start. The encoder owns them.
 */
uint8_t *cauchy_finish(cauchy_encoder *encoder, uint32_t row_count);
void cauchy_free(cauchy_encoder *encoder);

/* A system of `count` equations for the errors in as many data shards. */
typedef struct {
    size_t shard_size;
    uint32_t count;
    const uint32_t *rows;     /* the numbers of the rows to use, rising */
    const uint32_t *shards;   /* the numbers of the shards in doubt, rising */
    const uint8_t *syndromes; /* by row number: the stored row plus the row of the damaged data */
} cauchy_system;

/* Gives `count` shards, each of which mends the damaged one when it is added to it. */
coffer_status cauchy_solve(const cauchy_system *system, uint8_t *errors);

#endif
