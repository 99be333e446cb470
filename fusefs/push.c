/*
 * Reads of pushed files are never heard of, so pushing spends a credit and then stops. A miss, a
 * READ that reaches us, then shows whether the pattern holds, and if so earns twice the credit.
 * The pattern is a second miss in a listed directory, or a miss in one that was listed since the
 * miss before. So one read pushes nothing, nor does a walk, nor do reads scattered over the tree.
 */
#include "push.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "clock.h"
#include "store.h"

#define WINDOW_FIRST (128 << 10)
#define WINDOW_MAX (16 << 20)
#define ENTRY_COST 4096 /* charged on top of a file's bytes */
#define HEAD_START (32 << 10)
#define PATIENCE_SECONDS 5 /* credit that is unused for this long lapses */

/* A reader may skip this many names and still be following the order. */
#define NEARBY 8

/* After this many misses among files that were pushed, the kernel must have dropped them. */
#define STALE_MISSES_MAX 16

#define DIRECTORY_SLOTS_LOG2 12
#define LISTED_BITS_LOG2 20

/* Files are pushed after their lookups once this many in a row were looked up and then read. */
#define STREAK_MIN 32
#define STREAK_MAX 128
#define RECENT_LOOKUPS 16
#define LOOKUP_FILE_SIZE_MAX (128 << 10)

/* The kernel makes the inode only when the program that asked has woken up. */
#define LOOKUP_PATIENCE_NANOSECONDS 150000

typedef struct {
    fuse_ino_t recent[RECENT_LOOKUPS]; /* a ring of small files that await their read, or 0 */
    size_t count;                      /* of all that were put in the ring */
    uint32_t streak;
    uint32_t credit; /* in files */
} lookup_pattern;

/* What is known of a directory that was used lately. */
typedef struct {
    fuse_ino_t node; /* 0 in a free slot */
    const tree *within;
    coffer_id first_child;
    coffer_id end_child;
    coffer_id low; /* the children from `low` to before `high` have been read or pushed */
    coffer_id high;
    coffer_id last_miss; /* COFFER_ROOT before the first */
    uint64_t listed_at;  /* the pusher's miss_count at that time */
    uint32_t stale_misses;
    bool backwards; /* its files are read from the last name to the first */
    bool busy;      /* a job has it */
} directory_slot;

struct push_job {
    pusher *owner; /* NULL while the job is free */
    directory_slot *directory;
    uint8_t piece[STORE_PIECE_SIZE];
};

struct pusher {
    const volume *mounted;
    size_t granularity;
    const polling *poller;
    pthread_mutex_t lock; /* guards all below, but a job's piece */
    pthread_cond_t job_returned;
    bool stopped;
    bool backwards; /* the latest direction seen, which is the guess for the next directory */
    int64_t window; /* the latest credit that was earned, in bytes */
    int64_t credit;
    int64_t last_active;
    lookup_pattern lookups;
    uint64_t miss_count;
    directory_slot directories[1 << DIRECTORY_SLOTS_LOG2]; /* by hash; a newcomer takes the slot */
    uint8_t listed[(1 << LISTED_BITS_LOG2) / 8]; /* by hash too; a false bit costs one vain push */
    push_job jobs[PUSH_JOBS];
};

pusher *push_create(const volume *mounted, const polling *poller)
{
    pusher *self = calloc(1, sizeof *self);
    if (!self) {
        return NULL;
    }
    self->mounted = mounted;
    self->granularity = store_granularity();
    self->stopped = mounted->settings->no_push;
    self->poller = poller;
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->job_returned, NULL);
    return self;
}

void push_destroy(pusher *self)
{
    if (self) {
        pthread_mutex_destroy(&self->lock);
        pthread_cond_destroy(&self->job_returned);
        free(self);
    }
}

/* The bytes of an entry that a push would store. */
static uint64_t pushed_size(const pusher *self, const coffer_entry *entry)
{
    return entry->type == COFFER_TYPE_FILE && entry->size <= STORE_FILE_SIZE_MAX
               ? entry->size - entry->size % self->granularity
               : 0;
}

/* ---- Noticing the pattern. The static functions here run under the lock. ---- */

static size_t hash_node(fuse_ino_t node, unsigned bits)
{
    return (size_t)(node * 0x9E3779B97F4A7C15U >> (64 - bits));
}

static bool was_listed(const pusher *self, fuse_ino_t node)
{
    const size_t bit = hash_node(node, LISTED_BITS_LOG2);
    return self->listed[bit / 8] >> bit % 8 & 1;
}

/* The directory's slot, or NULL if a job has it for another directory. */
static directory_slot *slot_of(pusher *self, const located_entry *directory)
{
    const fuse_ino_t node = tree_node(directory->within, directory->entry.id);
    directory_slot *slot = &self->directories[hash_node(node, DIRECTORY_SLOTS_LOG2)];
    if (slot->node != node && !slot->busy) {
        const coffer_id first = directory->entry.first_child;
        *slot = (directory_slot){.node = node,
                                 .within = directory->within,
                                 .first_child = first,
                                 .end_child = first + directory->entry.child_count,
                                 .backwards = self->backwards};
    }
    return slot->node == node ? slot : NULL;
}

static void let_credit_lapse(pusher *self)
{
    const int64_t now = clock_now();
    if (now - self->last_active > (int64_t)PATIENCE_SECONDS * NANOSECONDS_A_SECOND) {
        self->window = self->credit = 0;
        self->lookups = (lookup_pattern){0};
    }
    self->last_active = now;
}

static bool has_more(const pusher *self, const directory_slot *slot)
{
    return self->credit > 0 && !self->stopped &&
           (slot->low > slot->first_child || slot->high < slot->end_child);
}

static push_job *take_job(pusher *self)
{
    for (push_job *job = self->jobs; !self->stopped && job < self->jobs + PUSH_JOBS; job++) {
        if (!job->owner) {
            job->owner = self;
            return job;
        }
    }
    return NULL;
}

static void return_job(pusher *self, push_job *job)
{
    job->owner = NULL;
    pthread_cond_signal(&self->job_returned);
}

static push_job *claim(pusher *self, directory_slot *slot)
{
    push_job *job = !slot->busy && has_more(self, slot) ? take_job(self) : NULL;
    if (job) {
        job->directory = slot;
        slot->busy = true;
    }
    return job;
}

/*
 * A miss on a file that has just been looked up lengthens the streak, and a long one earns pushes.
 */
static void note_read_after_lookup(lookup_pattern *lookups, fuse_ino_t node)
{
    for (size_t i = 0; i < RECENT_LOOKUPS; i++) {
        if (lookups->recent[i] == node) {
            lookups->recent[i] = 0;
            lookups->streak += lookups->streak < STREAK_MAX;
            lookups->credit = lookups->streak >= STREAK_MIN ? lookups->streak : 0;
        }
    }
}

/* Whether to push the file. Otherwise it is watched, and ends the streak if it is not read soon. */
static bool note_lookup(lookup_pattern *lookups, fuse_ino_t node)
{
    if (lookups->credit > 0) {
        lookups->credit--;
        return true;
    }
    fuse_ino_t *oldest = &lookups->recent[lookups->count++ % RECENT_LOOKUPS];
    lookups->streak = *oldest == 0 ? lookups->streak : 0;
    *oldest = node;
    return false;
}

/* Takes the file into the stretch that is done, or begins that anew if the file is far from it. */
static void follow(directory_slot *slot, coffer_id file)
{
    const bool is_inside = file >= slot->low && file < slot->high;
    const bool is_near = slot->high > 0 && file + NEARBY >= slot->low && file < slot->high + NEARBY;
    if (!is_near || (is_inside && ++slot->stale_misses > STALE_MISSES_MAX && !slot->busy)) {
        slot->low = file;
        slot->high = file + 1;
        slot->stale_misses = 0;
    } else if (file < slot->low) {
        slot->low = file;
    } else if (file >= slot->high) {
        slot->high = file + 1;
    }
}

static push_job *note_miss(pusher *self, directory_slot *slot, coffer_id file)
{
    const bool is_second = slot->last_miss != COFFER_ROOT && slot->last_miss != file;
    const bool follows_listing = self->miss_count > 0 && slot->listed_at == self->miss_count;
    if (is_second) {
        self->backwards = slot->backwards = file < slot->last_miss;
    }
    self->miss_count++;
    slot->last_miss = file;
    follow(slot, file);
    if (!is_second && !follows_listing) {
        return NULL;
    }
    let_credit_lapse(self);
    self->window = self->window == 0 ? WINDOW_FIRST : 2 * self->window;
    self->window = self->window < WINDOW_MAX ? self->window : WINDOW_MAX;
    self->credit = self->window;
    return claim(self, slot);
}

push_job *push_note_read(pusher *self, const located_entry *file)
{
    located_entry directory = {.within = file->within};
    pthread_mutex_lock(&self->lock);
    note_read_after_lookup(&self->lookups, tree_node(file->within, file->entry.inode));
    const bool counts =
        !self->stopped && was_listed(self, tree_node(file->within, file->entry.parent));
    pthread_mutex_unlock(&self->lock);
    if (!counts || pushed_size(self, &file->entry) == 0 ||
        coffer_stat(file->within->archive, file->entry.parent, &directory.entry) != COFFER_OK ||
        file->entry.id - directory.entry.first_child >= directory.entry.child_count) {
        return NULL;
    }
    pthread_mutex_lock(&self->lock);
    directory_slot *slot = slot_of(self, &directory);
    push_job *job = slot ? note_miss(self, slot, file->entry.id) : NULL;
    pthread_mutex_unlock(&self->lock);
    return job;
}

push_job *push_note_listing(pusher *self, const located_entry *directory)
{
    if (!directory->within->archive) {
        return NULL;
    }
    const size_t bit =
        hash_node(tree_node(directory->within, directory->entry.id), LISTED_BITS_LOG2);
    push_job *job = NULL;
    pthread_mutex_lock(&self->lock);
    self->listed[bit / 8] |= (uint8_t)(1 << bit % 8);
    directory_slot *slot = slot_of(self, directory);
    if (slot && !slot->busy) {
        slot->listed_at = self->miss_count;
        slot->backwards = self->backwards;
        slot->low = slot->high = slot->backwards ? slot->end_child : slot->first_child;
        slot->stale_misses = 0;
        let_credit_lapse(self);
        job = claim(self, slot);
    }
    pthread_mutex_unlock(&self->lock);
    return job;
}

/* ---- Pushing. A failure only ends it: the reader's own request will meet the same. ---- */

/* Pushes one child, and returns its cost, or 0 at the end. It drops the lock while it works. */
static int64_t step(push_job *job)
{
    pusher *self = job->owner;
    directory_slot *slot = job->directory;
    if (!has_more(self, slot)) {
        return 0;
    }
    const bool goes_down =
        slot->high == slot->end_child || (slot->backwards && slot->low > slot->first_child);
    const coffer_id id = goes_down ? --slot->low : slot->high++;
    located_entry child = {.within = slot->within};
    pthread_mutex_unlock(&self->lock);
    const bool is_found = coffer_stat(child.within->archive, id, &child.entry) == COFFER_OK;
    const uint64_t size = is_found ? pushed_size(self, &child.entry) : 0;
    const bool is_stored = is_found && store_file(self->mounted, &child, size, 0, job->piece);
    pthread_mutex_lock(&self->lock);
    const int64_t cost = ENTRY_COST + (int64_t)size;
    self->credit -= cost;
    return is_stored ? cost : 0;
}

void push_head_start(push_job *job)
{
    if (!job) {
        return;
    }
    pthread_mutex_lock(&job->owner->lock);
    for (int64_t spent = 0, cost = 1; spent < HEAD_START && cost > 0; spent += cost) {
        cost = step(job);
    }
    pthread_mutex_unlock(&job->owner->lock);
}

void push_finish(push_job *job)
{
    if (!job) {
        return;
    }
    pusher *self = job->owner;
    pthread_mutex_lock(&self->lock);
    while (step(job) > 0) {
    }
    job->directory->busy = false;
    return_job(self, job);
    pthread_mutex_unlock(&self->lock);
}

/* Without an idle CPU the push cannot outrun the reader, and the file would be read twice. */
void push_after_lookup(pusher *self, const located_entry *file)
{
    const uint64_t size = pushed_size(self, &file->entry);
    if (size == 0 || size != file->entry.size || size > LOOKUP_FILE_SIZE_MAX ||
        !self->poller->has_idle_cpu) {
        return;
    }
    pthread_mutex_lock(&self->lock);
    let_credit_lapse(self);
    const bool is_wanted = note_lookup(&self->lookups, tree_node(file->within, file->entry.inode));
    push_job *job = is_wanted ? take_job(self) : NULL;
    pthread_mutex_unlock(&self->lock);
    if (job) {
        store_file(self->mounted, file, size, LOOKUP_PATIENCE_NANOSECONDS, job->piece);
        pthread_mutex_lock(&self->lock);
        return_job(self, job);
        pthread_mutex_unlock(&self->lock);
    }
}

void push_forget_trees(pusher *self)
{
    pthread_mutex_lock(&self->lock);
    memset(self->directories, 0, sizeof self->directories);
    pthread_mutex_unlock(&self->lock);
}

void push_stop(pusher *self)
{
    pthread_mutex_lock(&self->lock);
    self->stopped = true;
    for (size_t i = 0; i < PUSH_JOBS; i++) {
        while (self->jobs[i].owner) {
            pthread_cond_wait(&self->job_returned, &self->lock);
        }
    }
    pthread_mutex_unlock(&self->lock);
}
