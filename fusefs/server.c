/*
 * libfuse's own loop would not do: the push needs a known number of workers, and needs them to
 * outlive it. Idle workers wait on a one-shot epoll event, so that a request wakes just one of
 * them, the one that slept last and whose caches are warm.
 */
#include "server.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "push.h"

typedef struct {
    volume *mounted;
    int device;
    int events;  /* epoll, over the device and `ending` */
    int ending;  /* an eventfd that turns readable for good */
    int signals; /* a signalfd */
    atomic_int error;
    pthread_t *workers;
    size_t worker_count;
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
    eventfd_write(self->ending, 1);
}

static bool watch(const server *self, int operation, int fd, uint32_t kinds)
{
    struct epoll_event event = {.events = kinds, .data.fd = fd};
    return epoll_ctl(self->events, operation, fd, &event) == 0;
}

/* Takes one request, lets the next wake another worker, and handles it. */
static void serve_request(server *self, struct fuse_buf *buffer)
{
    struct fuse_session *session = self->mounted->session;
    const int size = fuse_session_receive_buf(session, buffer);
    if (!watch(self, EPOLL_CTL_MOD, self->device, EPOLLIN | EPOLLONESHOT)) {
        end(self, errno);
    }
    if (size > 0) {
        fuse_session_process_buf(session, buffer);
    } else if (size != -EAGAIN && size != -EINTR) {
        end(self, -size); /* zero once unmounted */
    }
}

static void *work(void *context)
{
    server *self = context;
    struct fuse_buf buffer = {0};
    struct epoll_event event = {.data.fd = self->device};
    while (event.data.fd != self->ending) {
        if (epoll_wait(self->events, &event, 1, -1) == 1 && event.data.fd == self->device) {
            serve_request(self, &buffer);
        }
    }
    free(buffer.mem);
    return NULL;
}

/* Answers the kernel's first request, INIT, after which the mount is ready. */
static bool shake_hands(struct fuse_session *session)
{
    struct fuse_buf buffer = {0};
    const bool received = fuse_session_receive_buf(session, &buffer) > 0;
    if (received) {
        fuse_session_process_buf(session, &buffer);
    }
    free(buffer.mem);
    return received && !fuse_session_exited(session);
}

/* False, with errno set, on a failure. */
static bool open_descriptors(server *self)
{
    const sigset_t signals = ending_signals();
    return (self->signals = signalfd(-1, &signals, SFD_CLOEXEC)) >= 0 &&
           (self->ending = eventfd(0, EFD_CLOEXEC)) >= 0 &&
           (self->events = epoll_create1(EPOLL_CLOEXEC)) >= 0 &&
           fcntl(self->device, F_SETFL, O_NONBLOCK) == 0 &&
           watch(self, EPOLL_CTL_ADD, self->ending, EPOLLIN) &&
           watch(self, EPOLL_CTL_ADD, self->device, EPOLLIN | EPOLLONESHOT);
}

static void close_descriptors(const server *self)
{
    const int descriptors[] = {self->signals, self->ending, self->events};
    for (size_t i = 0; i < sizeof descriptors / sizeof *descriptors; i++) {
        if (descriptors[i] >= 0) {
            close(descriptors[i]);
        }
    }
}

static void wait_for_end(const server *self)
{
    struct pollfd causes[] = {{.fd = self->signals, .events = POLLIN},
                              {.fd = self->ending, .events = POLLIN}};
    while (poll(causes, 2, -1) < 0 && errno == EINTR) {
    }
}

static void run_workers(server *self)
{
    size_t started = 0;
    int error = 0;
    while (started < self->worker_count &&
           !(error = pthread_create(&self->workers[started], NULL, work, self))) {
        started++;
    }
    if (!error) {
        wait_for_end(self);
    }
    push_stop(self->mounted->pusher);
    end(self, error);
    while (started > 0) {
        pthread_join(self->workers[--started], NULL);
    }
}

/* All that can fail early does so here, while the user still sees it. */
static bool get_ready(server *self)
{
    const bool foreground = self->mounted->settings->foreground;
    if (!shake_hands(self->mounted->session)) {
        errno = EPROTO;
        return false;
    }
    if (!open_descriptors(self) || fuse_daemonize(foreground) != 0) {
        return false;
    }
    if (!foreground) {
        report_to_syslog();
    }
    return true;
}

exit_status server_run(volume *mounted)
{
    server self = {.mounted = mounted,
                   .device = fuse_session_fd(mounted->session),
                   .events = -1,
                   .ending = -1,
                   .signals = -1,
                   .worker_count = mounted->settings->threads + PUSH_STREAMS};
    self.workers = calloc(self.worker_count, sizeof *self.workers);
    mounted->pusher = push_create(mounted);
    if (self.workers && mounted->pusher && get_ready(&self)) {
        run_workers(&self);
    } else {
        self.error = errno;
    }
    close_descriptors(&self);
    push_destroy(mounted->pusher);
    free(self.workers);
    if (self.error) {
        report("%s: cannot serve the mount: %s", mounted->settings->mount_point,
               strerror(self.error));
    }
    return self.error ? EXIT_FAILED : EXIT_DONE;
}
