/* A branch page: where the pages one level down are, and which records they hold. */
#ifndef COFFER_CONTAINER_BRANCH_H
#define COFFER_CONTAINER_BRANCH_H

#include "container/name.h"
#include "container/page.h"

typedef struct {
    page_place place;
    uint64_t first;
    kept_name first_name; /* in the entry table; empty in the others */
} branch_record;

/* The records' names are in `names`. */
void branch_page_write(const branch_record *children, size_t count, const buffer *names,
                       page_builder *out);
coffer_status branch_page_parse(page_columns *in, const page_place *place, page *parsed);

#endif
