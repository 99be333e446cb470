#include "index/scan_marks.h"

#include "container/pages/byte_table.h"
#include "index/archive.h"
#include "index/table.h"

coffer_status archive_read_scan_marks(coffer_archive *archive, buffer *marks)
{
    const uint64_t count = archive->ends.end.roots[TABLE_SCAN_MARKS].record_count;
    if (count > SCAN_MARKS_SIZE_MAX / BYTE_TABLE_PART_SIZE) {
        return FAIL_DAMAGED("damaged index: the scan marks are past their limit");
    }
    for (uint64_t part = 0; part < count; part++) {
        const page *leaf = NULL;
        TRY(table_leaf(&archive->index, TABLE_SCAN_MARKS, part, &leaf));
        buffer_put(marks, leaf->bytes.data, leaf->bytes.size);
        page_release(&archive->index, leaf);
    }
    return marks->failed ? FAIL_MEMORY() : COFFER_OK;
}
