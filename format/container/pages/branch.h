/* A branch page: where the pages one level down are, and which records they hold. */
#ifndef COFFER_CONTAINER_PAGES_BRANCH_H
#define COFFER_CONTAINER_PAGES_BRANCH_H

#include "container/pages/name.h"
#include "container/pages/page.h"

/* What a branch says of a leaf of entries, so that an update need not parse that. */
enum {
    LEAF_DESCRIBED = 1, /* the next two bits count, and the table is numbered breadth first */
    LEAF_HAS_LINKS = 2, /* an entry that has several names, or is a further name */
    LEAF_HAS_PATCHES = 4,
    LEAF_TRAITS_MASK = 7
};

typedef struct {
    page_place place;
    uint64_t first;       /* the number of the first record in or below it */
    kept_name first_name; /* in the entry table; empty in the others */
    page_origin origin;
    uint8_t traits;
} branch_record;

/* The records' names are in `names`. The branch's own origin is that of its first child. */
void branch_page_write(const branch_record *children, size_t count, const buffer *names,
                       uint32_t version, page_builder *out);
coffer_status branch_page_parse(page_columns *in, const page_place *place, uint32_t version,
                                page *parsed);

#endif
