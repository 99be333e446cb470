#include "index/stat_cache_table.h"

#include "container/pages/byte_table.h"
#include "index/archive.h"
#include "index/table.h"

coffer_status archive_read_bytes_table(coffer_archive *archive, table_kind table, buffer *bytes)
{
    const uint64_t count = archive->ends.end.roots[table].record_count;
    if (count > BYTES_TABLE_SIZE_MAX / BYTE_TABLE_PART_SIZE) {
        return FAIL_DAMAGED("damaged index: a table of bytes is past its limit");
    }
    for (uint64_t part = 0; part < count; part++) {
        const page *leaf = NULL;
        TRY(table_leaf(&archive->index, table, part, &leaf));
        buffer_put(bytes, leaf->bytes.data, leaf->bytes.size);
        page_release(&archive->index, leaf);
    }
    return bytes->failed ? FAIL_MEMORY() : COFFER_OK;
}
