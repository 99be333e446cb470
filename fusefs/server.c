/*
 * libfuse's own loop would not do: the push needs a known number of workers, and needs them to
 * outlive it. Idle workers wait on a one-shot epoll event, so that a request wakes just one of
 * them, the one that slept last and whose caches are warm.
 */
#include "server.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "clock.h"
#include "follower.h"
#include "guard.h"
#include "idle.h"
#include "operations.h"
#include "polling.h"
#include "push.h"
#include "read_ahead.h"

/* About as long as a program takes over the files of a small directory. */
#define POLL_NANOSECONDS 300000

/* Where the header of a request has its kind, and the ID of the thread that made it. */
#define OPCODE_OFFSET 4
#define CALLER_OFFSET 32

#define OPCODE_READ 15
#define OPCODE_STATFS 17

/* The kernel wants room for the largest write and its headers. Only the first pages get used. */
#define BUFFER_SIZE ((size_t)OPERATIONS_TRANSFER_MAX + (64 << 10))

typedef struct {
    volume *mounted;
    int device;
    int events;  /* epoll, over the device and `ending` */
    int ending;  /* an eventfd that turns readable for good */
    int signals; /* a signalfd */
    atomic_int error;
    atomic_bool is_ending;
    polling poller;
    idle_watch idle;
    pthread_t *workers;
    request_buffers buffers;
    atomic_size_t buffers_taken;
} server;

/* A signal that is being ignored, as under nohup, stays ignored. */
static sigset_t ending_signals(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        struct sigaction action;
        if (sigaction(numbers[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN) {
            sigaddset(&set, numbers[i]);
        }
    }
    return set;
}

void server_hold_signals(void)
{
    sigset_t held = ending_signals();
    sigaddset(&held, SIGPIPE);
    sigprocmask(SIG_BLOCK, &held, NULL);
}

/* Tells every thread to end, because of an errno value or, with 0, in good order. */
static void end(server *self, int error)
{
    if (error) {
        self->error = error;
    }
    self->is_ending = true;
    eventfd_write(self->ending, 1);
}

static bool watch(const server *self, int operation, int fd, uint32_t kinds)
{
    struct epoll_event event = {.events = kinds, .data.fd = fd};
    return epoll_ctl(self->events, operation, fd, &event) == 0;
}

/* The size of the next request, 0 once the mount is gone, or a negative errno value. */
static int receive(const server *self, struct fuse_buf *buffer)
{
    const ssize_t size = read(self->device, buffer->mem, self->buffers.size);
    if (size < 0) {
        /* ENOENT is for a request that was interrupted before we had it. */
        return errno == ENODEV ? 0 : errno == ENOENT || errno == EINTR ? -EAGAIN : -errno;
    }
    buffer->size = (size_t)size;
    return (int)size;
}

static uint32_t header_field(const struct fuse_buf *request, size_t offset)
{
    uint32_t value = 0;
    memcpy(&value, (const uint8_t *)request->mem + offset, sizeof value);
    return value;
}

/*
 * The device is taken out of the epoll set meanwhile, and the caller must add it again. Merely
 * asking for no events would not do: each request would still wake a sleeping worker.
 */
static int poll_briefly(server *self, struct fuse_buf *buffer)
{
    const int64_t deadline = clock_now() + POLL_NANOSECONDS;
    int size = -EAGAIN;
    if (watch(self, EPOLL_CTL_DEL, self->device, 0)) {
        while ((size = receive(self, buffer)) == -EAGAIN && clock_now() < deadline) {
            sched_yield(); /* the program may be waiting for this very CPU */
        }
    }
    return size;
}

/* ENOENT means that another worker is polling, and it will arm the event afterwards. */
static void arm(server *self, int operation)
{
    if (!watch(self, operation, self->device, EPOLLIN | EPOLLONESHOT) && errno != ENOENT) {
        end(self, errno);
    }
}

/* Returns whether it was a read that took long, as one does that has to decode a large block. */
static bool answer(server *self, const struct fuse_buf *request)
{
    const uint32_t opcode = header_field(request, OPCODE_OFFSET);
    const int64_t start = clock_now();
    follower_begin_request(self->mounted->following);
    fuse_session_process_buf(self->mounted->session, request);
    volume_warn_of_repairs(self->mounted);
    follower_end_request(self->mounted->following);
    /* Monitors ask for the totals all the time, which must not keep the caches full. */
    if (opcode != OPCODE_STATFS) {
        idle_note_request(&self->idle);
    }
    return opcode == OPCODE_READ && clock_now() - start > POLL_NANOSECONDS;
}

/* Before it handles a request, a worker arms the event, so that the next can wake another. */
static void serve_requests(server *self, struct fuse_buf *buffer)
{
    int size = receive(self, buffer);
    arm(self, EPOLL_CTL_MOD);
    while (size > 0) {
        const bool was_slow = answer(self, buffer);
        if (self->is_ending ||
            !polling_begin(&self->poller, header_field(buffer, CALLER_OFFSET), was_slow)) {
            return;
        }
        size = poll_briefly(self, buffer);
        arm(self, EPOLL_CTL_ADD);
        polling_end(&self->poller, size > 0);
    }
    if (size != -EAGAIN) {
        end(self, -size); /* zero once unmounted */
    }
}

static void *work(void *context)
{
    server *self = context;
    struct fuse_buf buffer = {.mem = self->buffers.memory + self->buffers_taken++ * BUFFER_SIZE};
    struct epoll_event event = {.data.fd = self->device};
    while (event.data.fd != self->ending) {
        if (epoll_wait(self->events, &event, 1, -1) == 1 && event.data.fd == self->device) {
            serve_requests(self, &buffer);
        }
    }
    return NULL;
}

/* Answers the kernel's first request, INIT, after which the mount is ready. */
static bool shake_hands(const server *self)
{
    struct fuse_buf buffer = {.mem = self->buffers.memory};
    struct pollfd request = {.fd = self->device, .events = POLLIN};
    if (poll(&request, 1, -1) != 1 || receive(self, &buffer) <= 0) {
        return false;
    }
    fuse_session_process_buf(self->mounted->session, &buffer);
    return !fuse_session_exited(self->mounted->session);
}

/* False, with errno set, on a failure. */
static bool open_descriptors(server *self)
{
    const sigset_t signals = ending_signals();
    return (self->signals = signalfd(-1, &signals, SFD_CLOEXEC)) >= 0 &&
           (self->ending = eventfd(0, EFD_CLOEXEC)) >= 0 &&
           (self->idle.waking = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) >= 0 &&
           (self->events = epoll_create1(EPOLL_CLOEXEC)) >= 0 &&
           fcntl(self->device, F_SETFL, O_NONBLOCK) == 0 &&
           watch(self, EPOLL_CTL_ADD, self->ending, EPOLLIN) &&
           watch(self, EPOLL_CTL_ADD, self->device, EPOLLIN | EPOLLONESHOT);
}

static void close_descriptors(const server *self)
{
    const int descriptors[] = {self->signals, self->ending, self->idle.waking, self->events};
    for (size_t i = 0; i < sizeof descriptors / sizeof *descriptors; i++) {
        if (descriptors[i] >= 0) {
            close(descriptors[i]);
        }
    }
}

static void wait_for_end(server *self)
{
    struct pollfd causes[] = {{.fd = self->signals, .events = POLLIN},
                              {.fd = self->ending, .events = POLLIN},
                              {.fd = self->idle.waking, .events = POLLIN}};
    while (!causes[0].revents && !causes[1].revents) {
        const int ready = poll(causes, 3, idle_timeout(&self->idle));
        if (ready == 0) {
            idle_tick(&self->idle);
        } else if (ready < 0 && errno != EINTR) {
            return;
        }
    }
}

static void run_workers(server *self)
{
    size_t started = 0;
    int error = 0;
    while (started + 1 < self->buffers.count &&
           !(error = pthread_create(&self->workers[started], NULL, work, self))) {
        started++;
    }
    error = error ? error : follower_start(self->mounted->following);
    if (!error) {
        wait_for_end(self);
        follower_stop(self->mounted->following);
    }
    push_stop(self->mounted->pusher);
    end(self, error);
    while (started > 0) {
        pthread_join(self->workers[--started], NULL);
    }
}

/* A push is only safe with a guard, so there is none where the guard cannot be started. The
 * follower's notifications can wait for a request too. */
static void run_guarded(server *self)
{
    const options *settings = self->mounted->settings;
    guard watcher;
    const bool is_guarded =
        (!settings->no_push || settings->follows) &&
        guard_start(&watcher, self->device, &self->buffers, settings->command_line);
    if (!is_guarded) {
        push_stop(self->mounted->pusher);
    }
    run_workers(self);
    if (is_guarded) {
        guard_dismiss(&watcher);
    }
}

/* All that can fail early does so here, while the user still sees it. */
static bool get_ready(server *self, const char *mount_point)
{
    const bool foreground = self->mounted->settings->foreground;
    if (!shake_hands(self)) {
        errno = EPROTO;
        return false;
    }
    if (mount_point) {
        read_ahead_widen(mount_point, coffer_cache_size(self->mounted->archive));
    }
    if (!open_descriptors(self) || fuse_daemonize(foreground) != 0) {
        return false;
    }
    if (!foreground) {
        report_to_syslog();
    }
    return true;
}

exit_status server_run(volume *mounted, const char *mount_point)
{
    server self = {
        .mounted = mounted,
        .device = fuse_session_fd(mounted->session),
        .events = -1,
        .ending = -1,
        .signals = -1,
        .idle = {.mounted = mounted, .waking = -1},
        .buffers = {.size = BUFFER_SIZE, .count = mounted->settings->threads + PUSH_JOBS + 1}};
    const size_t mapped_size = self.buffers.count * BUFFER_SIZE;
    self.buffers.memory = mmap(NULL, mapped_size, PROT_READ | PROT_WRITE,
                               MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    self.workers = calloc(self.buffers.count, sizeof *self.workers);
    polling_init(&self.poller, coffer_default_threads());
    mounted->pusher = push_create(mounted, &self.poller);
    if (self.buffers.memory != MAP_FAILED && self.workers && mounted->pusher &&
        get_ready(&self, mount_point)) {
        run_guarded(&self);
    } else {
        self.error = errno;
    }
    close_descriptors(&self);
    push_destroy(mounted->pusher);
    free(self.workers);
    if (self.buffers.memory != MAP_FAILED) {
        munmap(self.buffers.memory, mapped_size);
    }
    if (self.error) {
        report("%s: cannot serve the mount: %s", mounted->settings->mount_point,
               strerror(self.error));
    }
    return self.error ? EXIT_FAILED : EXIT_DONE;
}
