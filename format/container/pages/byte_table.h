/* A table that holds one string of bytes, such as the stat cache: each leaf has the next part. */
#ifndef COFFER_CONTAINER_PAGES_BYTE_TABLE_H
#define COFFER_CONTAINER_PAGES_BYTE_TABLE_H

#include "container/pages/page.h"

/* A leaf is one record, of at most this many bytes. */
#define BYTE_TABLE_PART_SIZE (64 * KIB)

void byte_page_write(const uint8_t *bytes, size_t size, page_builder *out);

/* The part ends up in the page's `bytes`. */
coffer_status byte_page_parse(page_columns *in, page *parsed);

#endif
