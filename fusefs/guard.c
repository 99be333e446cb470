#include "guard.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#define DEATH_SIGNAL SIGUSR2
#define RETRY_MILLISECONDS 10

/* How the kernel's requests and our answers begin. A request has its opcode in `error`. */
typedef struct {
    uint32_t size;
    int32_t error;
    uint64_t unique; /* the request's number */
} message_header;

/* Whoever looks for the daemon by its name or arguments, as to kill it, must not find the guard. */
static void take_own_name(char **command_line)
{
    static const char name[] = "coffer-guard";
    const size_t room = strlen(command_line[0]);
    for (char **word = command_line; *word; word++) {
        memset(*word, 0, strlen(*word));
    }
    memcpy(command_line[0], name, room < strlen(name) ? room : strlen(name));
    prctl(PR_SET_NAME, name);
}

/* A signalfd for the signal that the kernel sends when the daemon's main thread ends, or -1. */
static int watch_for_death(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, DEATH_SIGNAL);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    return prctl(PR_SET_PDEATHSIG, DEATH_SIGNAL) == 0 ? signalfd(-1, &signals, 0) : -1;
}

/* True if the daemon is dying, and false if it is gone already. */
static bool await_death(pid_t daemon, int deaths, int lifeline)
{
    struct pollfd causes[] = {{.fd = lifeline}, {.fd = deaths, .events = POLLIN}};
    while (causes[0].revents == 0) {
        struct signalfd_siginfo signal;
        if (poll(causes, 2, -1) > 0 && causes[1].revents != 0 &&
            read(deaths, &signal, sizeof signal) > 0 && signal.ssi_pid == (uint32_t)daemon) {
            return true;
        }
    }
    return false;
}

/* False if the kernel no longer waits for an answer, which is the usual case. */
static bool fail_request(int device, const uint8_t *request)
{
    message_header header;
    memcpy(&header, request, sizeof header);
    const message_header answer = {
        .size = sizeof answer, .error = -ENOTCONN, .unique = header.unique};
    return header.unique != 0 && write(device, &answer, sizeof answer) > 0;
}

/* A dying worker may yet take one more request, so the buffers are gone through on each round. */
static void fail_all_requests(int device, const request_buffers *buffers, int lifeline)
{
    uint8_t *own = buffers->memory + (buffers->count - 1) * buffers->size;
    struct pollfd end = {.fd = lifeline};
    while (poll(&end, 1, RETRY_MILLISECONDS) <= 0) {
        for (size_t i = 0; i < buffers->count; i++) {
            fail_request(device, buffers->memory + i * buffers->size);
        }
        while (poll(&end, 1, 0) == 0 && read(device, own, buffers->size) > 0) {
            fail_request(device, own);
        }
    }
}

bool guard_start(guard *started, int device, const request_buffers *buffers, char **command_line)
{
    const pid_t daemon = getpid();
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        return false;
    }
    *started = (guard){.process = fork(), .lifeline = ends[1]};
    if (started->process == 0) {
        close(ends[1]);
        const int deaths = watch_for_death();
        take_own_name(command_line);
        if (await_death(daemon, deaths, ends[0])) {
            fail_all_requests(device, buffers, ends[0]);
        }
        _exit(0);
    }
    close(ends[0]);
    if (started->process < 0) {
        close(ends[1]);
    }
    return started->process > 0;
}

void guard_dismiss(const guard *running)
{
    close(running->lifeline);
    while (waitpid(running->process, NULL, 0) < 0 && errno == EINTR) {
    }
}
