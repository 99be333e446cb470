/* A file's bytes at an offset: copied or lent. */
#ifndef COFFER_READ_CONTENT_H
#define COFFER_READ_CONTENT_H

#include "index/archive.h"
#include "read/cache/block_cache.h"

/* As block_borrow(), after giving the archive's plan its turn. */
coffer_status content_borrow(coffer_archive *archive, const coffer_extent *extent, unsigned flags,
                             block_pin *pin);

#endif
