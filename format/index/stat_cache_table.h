/* The bytes that an update left in its generation for the next one's change detection. */
#ifndef COFFER_INDEX_STAT_CACHE_TABLE_H
#define COFFER_INDEX_STAT_CACHE_TABLE_H

#include "base/buffer.h"

#define STAT_CACHE_SIZE_MAX (64 * MIB)

/* Appends them to `cache`. There may be none. */
coffer_status archive_read_stat_cache(coffer_archive *archive, buffer *cache);

#endif
