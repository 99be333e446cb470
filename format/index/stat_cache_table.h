/* The tables that hold one string of bytes: the stat cache, and the owners' names. */
#ifndef COFFER_INDEX_STAT_CACHE_TABLE_H
#define COFFER_INDEX_STAT_CACHE_TABLE_H

#include "base/buffer.h"
#include "container/trailer.h"

#define BYTES_TABLE_SIZE_MAX (64 * MIB)

/* Appends the table's bytes. There may be none. */
coffer_status archive_read_bytes_table(coffer_archive *archive, table_kind table, buffer *bytes);

static inline coffer_status archive_read_stat_cache(coffer_archive *archive, buffer *cache)
{
    return archive_read_bytes_table(archive, TABLE_STAT_CACHE, cache);
}

#endif
