/* Gathers the open file's content into pieces and batches, and passes scanned batches on. */
#ifndef COFFER_WRITE_INTAKE_H
#define COFFER_WRITE_INTAKE_H

#include "write/placer.h"

#define INTAKE_BATCHES_MAX 64

typedef struct {
    placer *blocks;
    batch *ring[INTAKE_BATCHES_MAX]; /* by number modulo ring_size; each is made at its first use */
    size_t ring_size;
    uint64_t submitted;      /* batches given to workers; the one being filled is the next */
    uint64_t placed;         /* batches that the placer is done with */
    uint64_t submitted_size; /* the bytes of those batches */
    piece open;              /* the piece being filled, after the batch's own bytes */
    size_t piece_limit;      /* of the open file */
} intake;

void intake_init(intake *content, placer *blocks);

/* The piece before must have been ended. */
void intake_start_file(intake *content, uint32_t file, coffer_algorithm algorithm,
                       uint64_t size_hint);

coffer_status intake_reserve(intake *content, void **room, size_t *capacity);

/* `size` is at most the capacity that was reserved. */
coffer_status intake_commit(intake *content, size_t size);
coffer_status intake_hole(intake *content, uint64_t size);

/* Ends the open file's last piece. */
coffer_status intake_end_piece(intake *content);

/* Call it before removing nodes: it places a fixed part of what is pending. */
coffer_status intake_settle(intake *content);

/* Drops the bytes of a file that has lost its last name, where no closed block has them yet. */
void intake_drop_file(intake *content, uint32_t file);

/* Places everything, if the last piece has been ended. */
coffer_status intake_flush(intake *content);

/* No batch may be with a worker. */
void intake_free(intake *content);

#endif
