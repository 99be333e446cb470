#include "push.h"

#include <pthread.h>
#include <stdlib.h>

/*
 * Reads of pushed files are never heard of, so a stream spends a budget and then waits. The read
 * that comes next shows that the pattern holds, and earns twice the budget.
 */
#define WINDOW_FIRST (128 << 10)
#define WINDOW_MAX (16 << 20)
#define ENTRY_COST 4096 /* charged on top of a file's bytes */
#define HEAD_START (32 << 10)

#define FILE_SIZE_MAX (1 << 20) /* the kernel's own read-ahead serves larger files well */
#define PIECE_SIZE (128 << 10)
#define NEARBY 8 /* a reader may skip this many names and still be following the order */

struct push_stream {
    pusher *owner;
    bool busy;         /* a worker is pushing */
    coffer_id passed;  /* the latest entry that was read or pushed */
    coffer_id awaited; /* the entry after it in the walk, once that is known */
    coffer_id awaited_parent;
    int64_t window;
    int64_t budget;
    uint64_t last_use;
    uint8_t piece[PIECE_SIZE]; /* the busy worker's */
};

struct pusher {
    const volume *mounted;
    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t stream_returned;
    bool stopped;
    uint64_t clock;
    push_stream streams[PUSH_STREAMS];
};

pusher *push_create(const volume *mounted)
{
    pusher *self = calloc(1, sizeof *self);
    if (!self) {
        return NULL;
    }
    self->mounted = mounted;
    self->stopped = mounted->settings->no_push;
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->stream_returned, NULL);
    for (size_t i = 0; i < PUSH_STREAMS; i++) {
        self->streams[i].owner = self;
    }
    return self;
}

void push_destroy(pusher *self)
{
    if (self) {
        pthread_mutex_destroy(&self->lock);
        pthread_cond_destroy(&self->stream_returned);
        free(self);
    }
}

/* ---- Noticing the pattern. The static functions here run under the lock. ---- */

static push_stream *claim(push_stream *stream)
{
    if (stream->busy || stream->budget <= 0 || stream->owner->stopped) {
        return NULL;
    }
    stream->busy = true;
    stream->last_use = ++stream->owner->clock;
    return stream;
}

static bool is_next(const push_stream *stream, coffer_id file)
{
    return file == stream->awaited || (file > stream->passed && file - stream->passed <= NEARBY);
}

/* The reader asked for a file in the moment that it was pushed. */
static bool is_just_passed(const push_stream *stream, coffer_id file)
{
    return stream->window > 0 && file <= stream->passed && stream->passed - file <= NEARBY;
}

static void advance(push_stream *stream, coffer_id file)
{
    stream->passed = file;
    stream->window = stream->window ? 2 * stream->window : WINDOW_FIRST;
    if (stream->window > WINDOW_MAX) {
        stream->window = WINDOW_MAX;
    }
    stream->budget = stream->window;
}

static void restart(push_stream *stream, coffer_id file)
{
    stream->passed = file;
    stream->awaited = COFFER_ROOT;
    stream->window = stream->budget = 0;
    stream->last_use = ++stream->owner->clock;
}

static push_stream *follow(pusher *self, coffer_id file)
{
    push_stream *oldest = &self->streams[0];
    bool is_followed = false;
    for (push_stream *stream = self->streams; stream < self->streams + PUSH_STREAMS; stream++) {
        if (stream->last_use > 0 && is_next(stream, file)) {
            advance(stream, file);
            return claim(stream);
        }
        is_followed = is_followed || is_just_passed(stream, file);
        oldest = stream->last_use < oldest->last_use ? stream : oldest;
    }
    if (!is_followed) {
        restart(oldest, file);
    }
    return NULL;
}

push_stream *push_note_read(pusher *self, coffer_id file)
{
    pthread_mutex_lock(&self->lock);
    push_stream *claimed = follow(self, file);
    pthread_mutex_unlock(&self->lock);
    return claimed;
}

push_stream *push_note_listing(pusher *self, coffer_id directory)
{
    push_stream *claimed = NULL;
    pthread_mutex_lock(&self->lock);
    for (size_t i = 0; i < PUSH_STREAMS && !claimed; i++) {
        if (self->streams[i].awaited_parent == directory) {
            claimed = claim(&self->streams[i]);
        }
    }
    pthread_mutex_unlock(&self->lock);
    return claimed;
}

/* ---- Pushing. A failure only ends it: the reader's own request will meet the same. ---- */

/* Fails for a file that the kernel does not know, as in a directory that is not listed yet. */
static bool store(const volume *mounted, coffer_id inode, uint64_t offset, void *data, size_t size)
{
    struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(size);
    bytes.buf[0].mem = data;
    return fuse_lowlevel_notify_store(mounted->session, volume_node(mounted, inode), (off_t)offset,
                                      &bytes, 0) == 0;
}

static bool store_file(push_stream *stream, const coffer_entry *file)
{
    const volume *mounted = stream->owner->mounted;
    for (uint64_t offset = 0; offset < file->size; offset += PIECE_SIZE) {
        size_t size = 0;
        const coffer_status status =
            coffer_read(mounted->archive, file->id, offset, stream->piece, PIECE_SIZE, &size);
        if (status != COFFER_OK || !store(mounted, file->id, offset, stream->piece, size)) {
            return false;
        }
    }
    return true;
}

/* The entry after `id` in a depth-first walk. False at the end of the mounted tree. */
static bool find_next(const volume *mounted, coffer_id id, coffer_entry *entry)
{
    coffer_archive *archive = mounted->archive;
    if (coffer_stat(archive, id, entry) != COFFER_OK) {
        return false;
    }
    if (entry->child_count > 0) {
        return coffer_child(archive, id, 0, entry) == COFFER_OK;
    }
    for (uint32_t climbed = 0; id != mounted->root && climbed < COFFER_DEPTH_MAX; climbed++) {
        if (id == COFFER_ROOT || coffer_stat(archive, entry->parent, entry) != COFFER_OK) {
            return false;
        }
        const uint64_t next_index = id + 1 - entry->first_child;
        if (next_index < entry->child_count) {
            return coffer_child(archive, entry->id, next_index, entry) == COFFER_OK;
        }
        id = entry->id;
    }
    return false;
}

/* Returns what the entry cost, or zero if the stream must wait for the reader before it. */
static int64_t pass_entry(push_stream *stream, const coffer_entry *entry)
{
    if (entry->type != COFFER_TYPE_FILE || entry->inode != entry->id) {
        return ENTRY_COST;
    }
    if (entry->size > FILE_SIZE_MAX || !store_file(stream, entry)) {
        return 0;
    }
    return ENTRY_COST + (int64_t)entry->size;
}

/* Takes a step of the walk, and returns its cost or zero. It drops the lock while it works. */
static int64_t step(push_stream *stream)
{
    pusher *self = stream->owner;
    const coffer_id previous = stream->passed;
    coffer_entry entry;
    pthread_mutex_unlock(&self->lock);
    const bool found = find_next(self->mounted, previous, &entry);
    pthread_mutex_lock(&self->lock);
    if (!found) {
        return 0;
    }
    stream->awaited = entry.id;
    stream->awaited_parent = entry.parent;
    if (stream->budget <= 0 || self->stopped) {
        return 0;
    }
    pthread_mutex_unlock(&self->lock);
    const int64_t cost = pass_entry(stream, &entry);
    pthread_mutex_lock(&self->lock);
    if (stream->passed != previous) {
        return ENTRY_COST; /* the reader went ahead meanwhile: go on from there */
    }
    if (cost > 0) {
        stream->passed = entry.id;
        stream->budget -= cost;
    }
    return cost;
}

void push_head_start(push_stream *stream)
{
    if (!stream) {
        return;
    }
    pthread_mutex_lock(&stream->owner->lock);
    for (int64_t spent = 0, cost = 1; spent < HEAD_START && cost > 0; spent += cost) {
        cost = step(stream);
    }
    pthread_mutex_unlock(&stream->owner->lock);
}

void push_finish(push_stream *stream)
{
    if (!stream) {
        return;
    }
    pusher *self = stream->owner;
    pthread_mutex_lock(&self->lock);
    while (step(stream) > 0) {
    }
    stream->busy = false;
    pthread_cond_signal(&self->stream_returned);
    pthread_mutex_unlock(&self->lock);
}

void push_stop(pusher *self)
{
    pthread_mutex_lock(&self->lock);
    self->stopped = true;
    for (size_t i = 0; i < PUSH_STREAMS; i++) {
        while (self->streams[i].busy) {
            pthread_cond_wait(&self->stream_returned, &self->lock);
        }
    }
    pthread_mutex_unlock(&self->lock);
}
