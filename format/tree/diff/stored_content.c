#include "tree/diff/stored_content.h"

#include "base/buffer.h"
#include "base/error.h"
#include "index/archive.h"

#define READ_STEP (64 * KIB)

typedef struct {
    coffer_archive *archive;
    coffer_id id;
    ARRAY_OF(coffer_extent) extents;
} stored_file;

static coffer_status keep_extent(void *context, const coffer_extent *extent)
{
    stored_file *file = context;
    return ARRAY_PUSH(file->extents, *extent) ? COFFER_OK : FAIL_MEMORY();
}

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
    for (size_t i = 0; i < 2; i++) {
        TRY(coffer_list_extents(files[i].archive, files[i].id, 0, keep_extent, &files[i]));
    }
    const bool shares_blocks = archive_shares_blocks(files[0].archive, files[1].archive);
    size_t old_at = 0;
    size_t new_at = 0;
    while (old_at < files[0].extents.count && new_at < files[1].extents.count && !*differs) {
        const coffer_extent *a = &files[0].extents.items[old_at];
        const coffer_extent *b = &files[1].extents.items[new_at];
        const uint64_t end = min64(a->file_offset + a->length, b->file_offset + b->length);
        if (!coincide(a, b, shares_blocks)) {
            TRY(compare_range(files, max64(a->file_offset, b->file_offset), end, differs));
        }
        old_at += a->file_offset + a->length == end;
        new_at += b->file_offset + b->length == end;
    }
    return COFFER_OK;
}

coffer_status stored_content_differs(coffer_archive *older, const coffer_entry *old_file,
                                     coffer_archive *newer, coffer_id new_id, bool *differs)
{
    coffer_entry new_file;
    TRY(coffer_stat(newer, new_id, &new_file));
    *differs = old_file->crc32 != new_file.crc32;
    if (*differs) {
        return COFFER_OK;
    }
    stored_file files[] = {{.archive = older, .id = old_file->id},
                           {.archive = newer, .id = new_id}};
    const coffer_status status = compare_extents(files, differs);
    free(files[0].extents.items);
    free(files[1].extents.items);
    return status;
}
