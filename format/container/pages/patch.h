/*
 * A leaf of the patch table. A patch tells a list of extents by how it differs from its base, an
 * earlier list, so that a large file which changes a little adds few records.
 */
#ifndef COFFER_CONTAINER_PAGES_PATCH_H
#define COFFER_CONTAINER_PAGES_PATCH_H

#include "container/pages/extent.h"
#include "container/pages/page.h"

/* The patches that may lie between a file and a plain list, its own included. */
#define PATCH_DEPTH_MAX 128
#define PATCH_RANK_MAX 3

typedef enum {
    PATCH_EXTENT,
    PATCH_COPY, /* `extent.block` is an offset in the base's file, whose extents it takes */
    PATCH_START /* the first record of each patch */
} patch_form;

typedef struct {
    patch_form form;
    uint32_t rank; /* of a start: how often patches were merged to make this one */
    union {
        coffer_extent extent;
        list_ref base;
    };
} patch_record;

void patch_page_write(const patch_record *records, size_t count, page_builder *out);
coffer_status patch_page_parse(page_columns *in, const trailer *end, page *parsed);

#endif
