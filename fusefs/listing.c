/* Directory listings. Position 0 is ".", 1 is "..", and the children follow in their order. */
#include <errno.h>
#include <stdlib.h>

#include "operations.h"
#include "push.h"

#define FIRST_CHILD_POSITION 2

typedef struct {
    fuse_req_t request;
    const volume *mounted;
    bool with_attributes;
    char *buffer;
    size_t capacity;
    size_t used;
} listing;

/* False if the entry does not fit. */
static bool append(listing *reply, const char *name, const coffer_entry *entry, uint64_t position)
{
    const struct fuse_entry_param found = volume_describe(reply->mounted, entry);
    char *end = reply->buffer + reply->used;
    const size_t room = reply->capacity - reply->used;
    const off_t next = (off_t)position + 1;
    const size_t size = reply->with_attributes
                            ? fuse_add_direntry_plus(reply->request, end, room, name, &found, next)
                            : fuse_add_direntry(reply->request, end, room, name, &found.attr, next);
    if (size > room) {
        return false;
    }
    reply->used += size;
    return true;
}

static coffer_status entry_at(const volume *mounted, const coffer_entry *directory,
                              uint64_t position, coffer_entry *entry)
{
    if (position >= FIRST_CHILD_POSITION) {
        return coffer_child(mounted->archive, directory->id, position - FIRST_CHILD_POSITION,
                            entry);
    }
    const bool is_itself = position == 0 || directory->id == mounted->root;
    return coffer_stat(mounted->archive, is_itself ? directory->id : directory->parent, entry);
}

static coffer_status fill(listing *reply, const coffer_entry *directory, uint64_t position)
{
    static const char *const dots[FIRST_CHILD_POSITION] = {".", ".."};
    for (; position < FIRST_CHILD_POSITION + directory->child_count; position++) {
        coffer_entry entry;
        const coffer_status status = entry_at(reply->mounted, directory, position, &entry);
        if (status != COFFER_OK) {
            return status;
        }
        const char *name = position < FIRST_CHILD_POSITION ? dots[position] : entry.name;
        if (!append(reply, name, &entry, position)) {
            break;
        }
    }
    return COFFER_OK;
}

/* By the time that it asks past the end, the kernel knows the children, and they can be pushed. */
static void end_listing(fuse_req_t request, const volume *mounted, coffer_id directory)
{
    push_stream *stream = push_note_listing(mounted->pusher, directory);
    push_head_start(stream);
    fuse_reply_buf(request, NULL, 0);
    push_finish(stream);
}

static void list(fuse_req_t request, fuse_ino_t node, size_t size, uint64_t position,
                 bool with_attributes)
{
    const volume *mounted = fuse_req_userdata(request);
    coffer_entry directory;
    if (!volume_entry(request, node, &directory)) {
        return;
    }
    if (position >= FIRST_CHILD_POSITION + directory.child_count) {
        end_listing(request, mounted, directory.id);
        return;
    }
    listing reply = {request, mounted, with_attributes, malloc(size), size, 0};
    if (!reply.buffer) {
        fuse_reply_err(request, ENOMEM);
        return;
    }
    /* The names before a damaged one go out first, and the next request meets the damage. */
    const coffer_status status = fill(&reply, &directory, position);
    if (status == COFFER_OK || reply.used > 0) {
        fuse_reply_buf(request, reply.buffer, reply.used);
    } else {
        volume_fail(request, node, status);
    }
    free(reply.buffer);
}

void listing_readdir(fuse_req_t request, fuse_ino_t node, size_t size, off_t position,
                     struct fuse_file_info *file)
{
    (void)file;
    list(request, node, size, (uint64_t)position, false);
}

void listing_readdirplus(fuse_req_t request, fuse_ino_t node, size_t size, off_t position,
                         struct fuse_file_info *file)
{
    (void)file;
    list(request, node, size, (uint64_t)position, true);
}
