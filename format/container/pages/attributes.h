/* A set of extended attributes. Entries with equal sets share one record of the table. */
#ifndef COFFER_CONTAINER_PAGES_ATTRIBUTES_H
#define COFFER_CONTAINER_PAGES_ATTRIBUTES_H

#include "container/pages/page.h"

/* A set's bytes in a page's `bytes`. */
typedef struct {
    uint32_t at;
    uint32_t size;
} attribute_set;

/* Checks the attributes against the limits, and appends them as a set, sorted by name. */
coffer_status attribute_set_write(const coffer_attribute *attributes, size_t count, buffer *out);

/* Checks the set at the cursor, and visits each attribute unless `visit` is NULL. */
coffer_status attribute_set_parse(cursor *in, coffer_attribute_fn visit, void *context);

/* `sets` is the bytes of the page's sets, one after the other. */
void attribute_page_write(const uint8_t *sets, size_t size, page_builder *out);
coffer_status attribute_page_parse(page_columns *in, page *parsed);

#endif
