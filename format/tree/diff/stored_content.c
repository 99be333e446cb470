#include "tree/diff/stored_content.h"

#include "base/buffer.h"
#include "base/error.h"
#include "index/archive.h"
#include "index/extents.h"

#define READ_STEP (64 * KIB)

typedef struct {
    coffer_archive *archive;
    coffer_id id;
    extent_reader reader;
    coffer_extent extent; /* the latest that it gave */
} stored_file;

static coffer_status compare_range(const stored_file *files, uint64_t offset, uint64_t end,
                                   bool *differs)
{
    uint8_t *bytes = malloc(2 * READ_STEP);
    coffer_status status = bytes ? COFFER_OK : FAIL_MEMORY();
    for (; offset < end && status == COFFER_OK && !*differs; offset += READ_STEP) {
        const size_t size = (size_t)min64(end - offset, READ_STEP);
        size_t done = 0;
        for (size_t i = 0; i < 2 && status == COFFER_OK; i++) {
            status = coffer_read(files[i].archive, files[i].id, offset, bytes + i * READ_STEP, size,
                                 &done);
        }
        *differs = status == COFFER_OK && memcmp(bytes, bytes + READ_STEP, size) != 0;
    }
    free(bytes);
    return status;
}

/* Whether two extents hold the same stored bytes, or both a hole, where they overlap. */
static bool coincide(const coffer_extent *a, const coffer_extent *b, bool shares_blocks)
{
    return a->block == b->block &&
           (a->block == COFFER_HOLE || (shares_blocks && a->block_offset - a->file_offset ==
                                                             b->block_offset - b->file_offset));
}

static coffer_status compare_extents(stored_file *files, bool *differs)
{
    const bool shares_blocks = archive_shares_blocks(files[0].archive, files[1].archive);
    const uint64_t size = min64(files[0].reader.file_size, files[1].reader.file_size);
    for (uint64_t offset = 0; offset < size && !*differs;) {
        for (stored_file *file = files; file < files + 2; file++) {
            TRY(file->reader.position == offset ? extents_next(&file->reader, &file->extent)
                                                : COFFER_OK);
        }
        const uint64_t end = min64(files[0].reader.position, files[1].reader.position);
        if (!coincide(&files[0].extent, &files[1].extent, shares_blocks)) {
            TRY(compare_range(files, offset, end, differs));
        }
        offset = end;
    }
    return COFFER_OK;
}

coffer_status stored_content_differs(coffer_archive *older, const coffer_entry *old_file,
                                     coffer_archive *newer, coffer_id new_id, bool *differs)
{
    stored_file files[] = {{.archive = older, .id = old_file->id},
                           {.archive = newer, .id = new_id}};
    TRY(extents_open(&newer->index, new_id, 0, &files[1].reader));
    *differs = old_file->crc32 != files[1].reader.file_crc;
    if (*differs) {
        return COFFER_OK;
    }
    TRY(extents_open(&older->index, old_file->id, 0, &files[0].reader));
    return compare_extents(files, differs);
}
