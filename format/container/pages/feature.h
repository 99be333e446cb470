/*
 * A leaf of the sketch table. A block's sketch is a sample of its features, and the table has them
 * in sorted runs. They are only hints: whoever uses one compares the bytes.
 */
#ifndef COFFER_CONTAINER_PAGES_FEATURE_H
#define COFFER_CONTAINER_PAGES_FEATURE_H

#include "container/pages/page.h"

/* A feature's place in its block is given in these units. */
#define FEATURE_CELL_SIZE MIB

typedef struct {
    uint32_t key;
    uint32_t block;
    uint32_t cell;
} feature_record;

typedef ARRAY_OF(feature_record) feature_list;

/* All of a leaf's records belong to one run, and have rising keys. */
void feature_page_write(const feature_record *records, size_t count, uint32_t run_size,
                        page_builder *out);
coffer_status feature_page_parse(page_columns *in, page *parsed);

#endif
