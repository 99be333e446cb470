/* Gives the blocks that a writer takes from another archive their features. */
#ifndef COFFER_WRITE_COPIED_FEATURES_H
#define COFFER_WRITE_COPIED_FEATURES_H

#include "container/pages/feature.h"

/* The features of an archive, by block. All zero is none. */
typedef struct {
    feature_list by_block;
} copied_features;

/* Loads those that a generation has. They are of all its blocks, unless 1.1.0 wrote some. */
coffer_status copied_features_load(copied_features *known, coffer_archive *generation);

/* Gives the writer's block `number` the features of the block that it is a copy of, if it has any.
 */
coffer_status writer_copy_features(coffer_writer *writer, const copied_features *known,
                                   uint32_t original, uint32_t number, bool *has_any);

/* Finds the features of the writer's block `number`, which has these original bytes. */
coffer_status writer_sketch_block(coffer_writer *writer, coffer_slice bytes, uint32_t number);

void copied_features_free(copied_features *known);

#endif
