#include "follower.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "clock.h"
#include "history.h"
#include "push.h"

#define TICK_MILLISECONDS 200

/*
 * Opening an archive during an update searches all that the update has written. So a file that
 * keeps changing, or fails to open, is tried only this often, and for a tenth of the time at most.
 */
#define RETRY_NANOSECONDS (NANOSECONDS_A_SECOND / 2)
#define RETRY_COST_FACTOR 10

/* How often the kernel is asked to let go of a replaced file, and how many times the cost at least.
 */
#define RELEASE_NANOSECONDS NANOSECONDS_A_SECOND
#define RELEASE_COST_FACTOR 100

/* So many times in a tick, a millisecond apart, it looks for a moment without a request. */
#define TIDY_TRIES 50

struct follower {
    volume *mounted;
    char path[2 * PATH_MAX]; /* absolute, since the daemon leaves its working directory */
    /* Requests share it. It is only ever tried for writing, so a request never waits behind one. */
    pthread_rwlock_t requests;
    pthread_t thread;
    int stopping;         /* an eventfd */
    struct stat shown;    /* the file that the history shows */
    struct stat examined; /* the state that needs no opening */
    struct stat sighted;  /* the state at the latest tick */
    struct stat failed;   /* the latest state that did not open */
    int64_t next_retry;
    int64_t next_release;
    bool repeats_notice; /* a listing that was under way may have been kept after the first */
};

/* Symlinks are not resolved, so that one which is pointed at another archive is followed too. */
follower *follower_create(volume *mounted)
{
    const char *given = mounted->settings->archive;
    char directory[PATH_MAX] = "";
    follower *self = calloc(1, sizeof *self);
    if (!self || (given[0] != '/' && !getcwd(directory, sizeof directory)) ||
        stat(given, &self->shown) != 0) {
        report("%s: cannot follow it: %s", given, strerror(errno));
        free(self);
        return NULL;
    }
    snprintf(self->path, sizeof self->path, "%s%s%s", directory, given[0] != '/' ? "/" : "", given);
    self->mounted = mounted;
    self->examined = self->shown;
    pthread_rwlock_init(&self->requests, NULL);
    return self;
}

void follower_destroy(follower *self)
{
    if (self) {
        pthread_rwlock_destroy(&self->requests);
        free(self);
    }
}

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool is_same_state(const struct stat *a, const struct stat *b)
{
    return is_same_file(a, b) && a->st_size == b->st_size &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

/*
 * The names in the top directory expire by themselves, but its listing does not. Dropping the
 * names of a replaced file also makes the kernel let go of what is not in use below them.
 */
static void notify_kernel(const follower *self, uint64_t replaced_count)
{
    struct fuse_session *session = self->mounted->session;
    fuse_lowlevel_notify_inval_inode(session, FUSE_ROOT_ID, 0, 0);
    for (uint64_t number = 1; number <= replaced_count; number++) {
        char name[24];
        const int length = snprintf(name, sizeof name, "%" PRIu64, number);
        fuse_lowlevel_notify_inval_entry(session, FUSE_ROOT_ID, name, (size_t)length);
    }
}

static void note_failure(follower *self, const struct stat *found, bool is_at_rest,
                         const char *cause)
{
    if (is_at_rest && !is_same_state(found, &self->failed)) {
        self->failed = *found;
        report("%s: %s; the mount goes on with the generations that it has", self->path, cause);
    }
}

static void examine(follower *self, const struct stat *found, bool is_at_rest)
{
    coffer_archive *archive = NULL;
    if (volume_open_archive(self->mounted->settings, self->path, &archive) != COFFER_OK) {
        note_failure(self, found, is_at_rest, coffer_last_error());
        return;
    }
    coffer_info info;
    coffer_get_info(archive, &info);
    if (info.cut_short) {
        note_failure(self, found, is_at_rest, "the archive is cut short");
    }
    struct stat again;
    if (info.cut_short || stat(self->path, &again) != 0 || !is_same_file(found, &again)) {
        coffer_close(archive);
        return;
    }
    self->examined = *found;
    uint64_t replaced_count = 0;
    if (history_adopt(self->mounted->generations, archive, is_same_file(found, &self->shown),
                      &replaced_count)) {
        self->shown = *found;
        self->repeats_notice = true;
        notify_kernel(self, replaced_count);
    }
}

static void look(follower *self)
{
    struct stat found;
    if (stat(self->path, &found) != 0 || !S_ISREG(found.st_mode) ||
        is_same_state(&found, &self->examined)) {
        return;
    }
    const bool is_at_rest = is_same_state(&found, &self->sighted);
    const int64_t start = clock_now();
    self->sighted = found;
    if ((is_at_rest && !is_same_state(&found, &self->failed)) || start >= self->next_retry) {
        examine(self, &found, is_at_rest);
        self->next_retry = start + RETRY_NANOSECONDS + RETRY_COST_FACTOR * (clock_now() - start);
    }
}

typedef struct {
    struct fuse_session *session;
    const tree *within;
} release_walk;

/* Only directories that the kernel knows are entered. A negative offset spares their pages. */
static coffer_status drop_name(void *context, coffer_visit *visit)
{
    const release_walk *walk = context;
    const coffer_entry *entry = visit->entry;
    if (entry->id != walk->within->root) {
        fuse_lowlevel_notify_inval_entry(walk->session, tree_node(walk->within, entry->parent),
                                         entry->name, entry->name_length);
    }
    visit->skip_children = entry->type == COFFER_TYPE_DIRECTORY &&
                           fuse_lowlevel_notify_inval_inode(
                               walk->session, tree_node(walk->within, entry->id), -1, 0) != 0;
    return COFFER_OK;
}

/* The kernel keeps a name that was in use during the replacement until it runs short of memory. */
static void release_replaced(follower *self)
{
    history *generations = self->mounted->generations;
    const int64_t start = clock_now();
    if (start < self->next_release) {
        return;
    }
    for (uint64_t slot = UINT64_MAX; (slot = history_replaced_slot_below(generations, slot)) > 0;) {
        release_walk walk = {.session = self->mounted->session};
        if (history_tree(generations, slot, &walk.within) == COFFER_OK) {
            coffer_walk(walk.within->archive, walk.within->root, drop_name, &walk);
        }
    }
    self->next_release = start + RELEASE_NANOSECONDS + RELEASE_COST_FACTOR * (clock_now() - start);
}

static void tidy(follower *self)
{
    history *generations = self->mounted->generations;
    for (uint32_t i = 0; i < TIDY_TRIES && history_is_untidy(generations); i++) {
        if (pthread_rwlock_trywrlock(&self->requests) != 0) {
            poll(NULL, 0, 1);
            continue;
        }
        push_forget_trees(self->mounted->pusher);
        history_tidy(generations);
        pthread_rwlock_unlock(&self->requests);
    }
}

static void *watch(void *context)
{
    follower *self = context;
    struct pollfd stop = {.fd = self->stopping, .events = POLLIN};
    while (poll(&stop, 1, TICK_MILLISECONDS) <= 0) {
        if (self->repeats_notice) {
            self->repeats_notice = false;
            notify_kernel(self, 0);
        }
        look(self);
        tidy(self);
        release_replaced(self);
    }
    return NULL;
}

int follower_start(follower *self)
{
    if (!self) {
        return 0;
    }
    self->stopping = eventfd(0, EFD_CLOEXEC);
    if (self->stopping < 0) {
        return errno;
    }
    const int error = pthread_create(&self->thread, NULL, watch, self);
    if (error) {
        close(self->stopping);
    }
    return error;
}

void follower_stop(follower *self)
{
    if (self) {
        eventfd_write(self->stopping, 1);
        pthread_join(self->thread, NULL);
        close(self->stopping);
    }
}

void follower_begin_request(follower *self)
{
    if (self) {
        pthread_rwlock_rdlock(&self->requests);
    }
}

void follower_end_request(follower *self)
{
    if (self) {
        pthread_rwlock_unlock(&self->requests);
    }
}
