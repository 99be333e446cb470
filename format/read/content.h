/* A file's bytes at an offset: copied or lent. */
#ifndef COFFER_READ_CONTENT_H
#define COFFER_READ_CONTENT_H

#include "read/archive.h"

/* Pins the extent's block, and finds its bytes there. Both are NULL if it could not wait. */
coffer_status content_pin(coffer_archive *archive, const coffer_extent *extent, bool may_wait,
                          cached_block **block, const uint8_t **data);

#endif
