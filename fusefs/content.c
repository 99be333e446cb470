/* A file's bytes and holes. */
#include <errno.h>
#include <unistd.h>

#include "operations.h"
#include "push.h"

static coffer_status reply_with_slices(void *request, const coffer_slice *slices, size_t count)
{
    struct iovec pieces[COFFER_SLICES_MAX];
    for (size_t i = 0; i < count; i++) {
        pieces[i] = (struct iovec){.iov_base = (void *)slices[i].data, .iov_len = slices[i].size};
    }
    fuse_reply_iov(request, pieces, (int)count);
    return COFFER_OK;
}

/* All of the range or an error: the kernel would take a short answer for the end of the file. */
void content_read(fuse_req_t request, fuse_ino_t node, size_t size, off_t offset,
                  struct fuse_file_info *file)
{
    (void)file;
    const volume *mounted = fuse_req_userdata(request);
    located_entry found;
    if (!volume_entry(request, node, &found)) {
        return;
    }
    const uint64_t start = (uint64_t)offset;
    const coffer_status status = coffer_borrow(found.within->archive, found.entry.id, start, size,
                                               reply_with_slices, request);
    if (status != COFFER_OK) {
        volume_fail(request, node, status);
    } else if (start == 0) {
        push_finish(push_note_read(mounted->pusher, &found));
    }
}

typedef struct {
    bool wants_hole;
    uint64_t found; /* the start of the first such extent */
} extent_search;

static coffer_status stop_at_match(void *context, const coffer_extent *extent)
{
    extent_search *search = context;
    if ((extent->block == COFFER_HOLE) != search->wants_hole) {
        return COFFER_OK;
    }
    search->found = extent->file_offset;
    return COFFER_ERROR_CANCELLED;
}

/* Finds the next hole or the next data, or else the end of the file. */
static coffer_status seek(coffer_archive *archive, const coffer_entry *entry, bool wants_hole,
                          uint64_t *offset)
{
    extent_search search = {.wants_hole = wants_hole, .found = entry->size};
    coffer_status status = COFFER_OK;
    if (entry->data_size < entry->size) {
        status = coffer_list_extents(archive, entry->id, *offset, stop_at_match, &search);
    } else if (!wants_hole) {
        search.found = 0;
    }
    if (search.found > *offset) {
        *offset = search.found;
    }
    return status == COFFER_ERROR_CANCELLED ? COFFER_OK : status;
}

/* The kernel asks only about SEEK_HOLE and SEEK_DATA. */
void content_lseek(fuse_req_t request, fuse_ino_t node, off_t offset, int whence,
                   struct fuse_file_info *file)
{
    (void)file;
    located_entry found;
    if (!volume_entry(request, node, &found)) {
        return;
    }
    uint64_t position = (uint64_t)offset;
    if (position >= found.entry.size) {
        fuse_reply_err(request, ENXIO);
        return;
    }
    const coffer_status status =
        seek(found.within->archive, &found.entry, whence == SEEK_HOLE, &position);
    if (status != COFFER_OK) {
        volume_fail(request, node, status);
    } else if (whence == SEEK_DATA && position == found.entry.size) {
        fuse_reply_err(request, ENXIO);
    } else {
        fuse_reply_lseek(request, (off_t)position);
    }
}
