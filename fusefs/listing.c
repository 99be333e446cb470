/* Directory listings. Position 0 is ".", 1 is "..", and the children follow in their order. */
#include <errno.h>
#include <stdlib.h>

#include "history.h"
#include "operations.h"
#include "push.h"

#define FIRST_CHILD_POSITION 2

typedef struct {
    fuse_req_t request;
    const volume *mounted;
    bool with_attributes; /* the request is READDIRPLUS */
    char *buffer;
    size_t capacity;
    size_t used;
} listing;

/* False if the entry does not fit. */
static bool append(listing *reply, const char *name, const struct fuse_entry_param *described,
                   uint64_t position)
{
    char *end = reply->buffer + reply->used;
    const size_t room = reply->capacity - reply->used;
    const off_t next = (off_t)position + 1;
    const size_t size =
        reply->with_attributes
            ? fuse_add_direntry_plus(reply->request, end, room, name, described, next)
            : fuse_add_direntry(reply->request, end, room, name, &described->attr, next);
    if (size > room) {
        return false;
    }
    reply->used += size;
    if (reply->with_attributes && position >= FIRST_CHILD_POSITION) {
        volume_count_references(reply->mounted, described->ino, 1);
    }
    return true;
}

static coffer_status entry_at(const volume *mounted, const located_entry *directory,
                              uint64_t position, located_entry *found)
{
    if (position == 0) {
        *found = *directory;
        return COFFER_OK;
    }
    if (position == 1) {
        return volume_parent(mounted, directory, found);
    }
    const uint64_t index = position - FIRST_CHILD_POSITION;
    coffer_archive *archive = directory->within->archive;
    found->within = directory->within;
    return archive ? coffer_child(archive, directory->entry.id, index, &found->entry)
                   : history_child(mounted->generations, index, found);
}

/* Node 0 makes the kernel look the name up by itself, and so meet the damage only if it is used. */
static struct fuse_entry_param describe_damaged_generation(uint64_t position)
{
    const uint64_t number = position - FIRST_CHILD_POSITION + 1;
    return (struct fuse_entry_param){
        .attr = {.st_ino = (number << NODE_ID_BITS) + 1, .st_mode = S_IFDIR}};
}

static coffer_status fill(listing *reply, const located_entry *directory, uint64_t position,
                          uint64_t end)
{
    static const char *const dots[FIRST_CHILD_POSITION] = {".", ".."};
    const bool lists_generations = !directory->within->archive;
    for (; position < end; position++) {
        located_entry found;
        const coffer_status status = entry_at(reply->mounted, directory, position, &found);
        if (lists_generations && status == COFFER_ERROR_NOT_FOUND) {
            continue; /* it was dropped, or lacks the directory that -o subdir names */
        }
        if (status != COFFER_OK && !lists_generations) {
            return status;
        }
        const struct fuse_entry_param described = status == COFFER_OK
                                                      ? volume_describe(reply->mounted, &found)
                                                      : describe_damaged_generation(position);
        const char *name = position < FIRST_CHILD_POSITION ? dots[position] : found.entry.name;
        if (!append(reply, name, &described, position)) {
            break;
        }
    }
    return COFFER_OK;
}

/* By the time that it asks past the end, the kernel knows the children, and they can be pushed. */
static void end_listing(fuse_req_t request, const volume *mounted, const located_entry *directory)
{
    push_job *job = push_note_listing(mounted->pusher, directory);
    push_head_start(job);
    fuse_reply_buf(request, NULL, 0);
    push_finish(job);
}

static void list(fuse_req_t request, fuse_ino_t node, size_t size, uint64_t position,
                 bool with_attributes)
{
    const volume *mounted = fuse_req_userdata(request);
    located_entry directory;
    if (!volume_entry(request, node, &directory)) {
        return;
    }
    const uint64_t end = FIRST_CHILD_POSITION + (directory.within->archive
                                                     ? directory.entry.child_count
                                                     : history_child_count(mounted->generations));
    if (position >= end) {
        end_listing(request, mounted, &directory);
        return;
    }
    listing reply = {request, mounted, with_attributes, malloc(size), size, 0};
    if (!reply.buffer) {
        fuse_reply_err(request, ENOMEM);
        return;
    }
    /* The names before a damaged one go out first, and the next request meets the damage. */
    const coffer_status status = fill(&reply, &directory, position, end);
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
