#include "index/stat_cache_table.h"

#include "container/pages/byte_table.h"
#include "index/archive.h"
#include "index/table.h"

coffer_status archive_read_stat_cache(coffer_archive *archive, buffer *cache)
{
    const uint64_t count = archive->ends.end.roots[TABLE_STAT_CACHE].record_count;
    if (count > STAT_CACHE_SIZE_MAX / BYTE_TABLE_PART_SIZE) {
        return FAIL_DAMAGED("damaged index: the stat cache is past its limit");
    }
    for (uint64_t part = 0; part < count; part++) {
        const page *leaf = NULL;
        TRY(table_leaf(&archive->index, TABLE_STAT_CACHE, part, &leaf));
        buffer_put(cache, leaf->bytes.data, leaf->bytes.size);
        page_release(&archive->index, leaf);
    }
    return cache->failed ? FAIL_MEMORY() : COFFER_OK;
}
