#include "tree/import/decompressor.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tree/import/file_input.h"

#define OUTPUT_BUFFER_SIZE (128 * KIB)
#define OUTPUT_PIPE_SIZE (1024 * 1024)
#define STREAM_COUNT 3

typedef struct {
    byte_input plain;
    byte_input *compressed;
    const char *program;
    pid_t process;             /* It is 0 once the program has been waited for. */
    int streams[STREAM_COUNT]; /* Our ends of its standard input, output and error, or -1. */
    uint8_t buffer[INPUT_LOOKAHEAD_MAX + OUTPUT_BUFFER_SIZE + INPUT_PADDING];
} decompressor;

const char *decompressor_for(const byte_input *input)
{
    static const struct {
        const char *magic;
        const char *program;
    } formats[] = {{"\xFD\x37\x7A\x58\x5A", "xz"},
                   {"\x28\xB5\x2F\xFD", "zstd"},
                   {"\x50\x2A\x4D\x18", "zstd"}, /* pzstd starts with a skippable frame. */
                   {"BZh", "bzip2"},
                   {"LZIP", "lzip"},
                   {"\x04\x22\x4D\x18", "lz4"}};
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        const size_t length = strlen(formats[i].magic);
        if (input_available(input) >= length &&
            memcmp(input->next, formats[i].magic, length) == 0) {
            return formats[i].program;
        }
    }
    return NULL;
}

static void close_stream(int *fd)
{
    if (*fd >= 0) {
        close(*fd);
        *fd = -1;
    }
}

/* Sends what the program can take now. If it has stopped reading, its exit status tells why. */
static coffer_status feed(decompressor *child)
{
    byte_input *compressed = child->compressed;
    TRY(input_peek(compressed, 1));
    const size_t size = input_available(compressed);
    const ssize_t sent = size > 0 ? send(child->streams[STDIN_FILENO], compressed->next, size,
                                         MSG_NOSIGNAL | MSG_DONTWAIT)
                                  : 0;
    if (sent > 0) {
        compressed->next += sent;
    } else if (sent == 0 || (errno != EAGAIN && errno != EINTR)) {
        close_stream(&child->streams[STDIN_FILENO]);
    }
    return COFFER_OK;
}

/* The first line that the program wrote to its standard error, as printable ASCII. */
static void read_complaint(const decompressor *child, char *line, size_t capacity)
{
    char text[ERROR_CAUSE_SIZE] = "";
    const ssize_t count = read(child->streams[STDERR_FILENO], text, sizeof text - 1);
    const char *next = count > 0 ? text + strspn(text, " \r\n") : "";
    size_t length = 0;
    for (; *next != '\0' && *next != '\n' && length + 1 < capacity; next++) {
        line[length++] = (char)(*next >= ' ' && *next <= '~' ? *next : '?');
    }
    line[length] = '\0';
}

/* False if the status cannot be had, which is so in a process that ignores SIGCHLD. */
static bool wait_for_exit(decompressor *child, int *status)
{
    pid_t result = 0;
    do {
        result = waitpid(child->process, status, 0);
    } while (result < 0 && errno == EINTR);
    child->process = 0;
    return result > 0;
}

static coffer_status check_exit(decompressor *child)
{
    int status = 0;
    char complaint[ERROR_CAUSE_SIZE - 60];
    close_stream(&child->streams[STDIN_FILENO]);
    const bool has_status = wait_for_exit(child, &status);
    read_complaint(child, complaint, sizeof complaint);
    if (has_status && WIFSIGNALED(status)) {
        return FAIL(COFFER_ERROR_IO, "the program '%s' was killed by signal %d", child->program,
                    WTERMSIG(status));
    }
    if (complaint[0] != '\0' && (!has_status || status != 0)) {
        return FAIL_DAMAGED("the program '%s' failed: %s", child->program, complaint);
    }
    return status == 0 ? COFFER_OK
                       : FAIL_DAMAGED("the program '%s' failed with status %d", child->program,
                                      WEXITSTATUS(status));
}

/* Feeds the program until it has output, so that neither side can wait for the other forever. */
static coffer_status await_output(decompressor *child)
{
    for (;;) {
        struct pollfd waits[] = {{.fd = child->streams[STDIN_FILENO], .events = POLLOUT},
                                 {.fd = child->streams[STDOUT_FILENO], .events = POLLIN}};
        if (poll(waits, COUNT_OF(waits), -1) < 0 && errno != EINTR) {
            return FAIL_IO("cannot wait for the decompressor", errno);
        }
        if (waits[0].revents != 0) {
            TRY(feed(child));
        }
        if (waits[1].revents != 0) {
            return COFFER_OK;
        }
    }
}

static coffer_status fill(byte_input *plain)
{
    decompressor *child = (decompressor *)plain;
    const size_t kept = input_available(plain);
    memmove(child->buffer, plain->next, kept);
    plain->next = child->buffer;
    plain->end = child->buffer + kept;
    size_t count = 0;
    TRY(await_output(child));
    TRY(descriptor_read(child->streams[STDOUT_FILENO], child->buffer + kept, OUTPUT_BUFFER_SIZE,
                        &count));
    plain->end += count;
    plain->ended = count == 0;
    return plain->ended ? check_exit(child) : COFFER_OK;
}

/*
 * Its input is a socket, since send() can be told not to raise SIGPIPE. Its error pipe does not
 * block, since nobody reads that before the end. Returns 0, or an errno value.
 */
static int open_streams(int *ours, int *theirs)
{
    for (int stream = 0; stream < STREAM_COUNT; stream++) {
        int ends[2];
        const int result =
            stream == STDIN_FILENO
                ? socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends)
                : pipe2(ends, stream == STDERR_FILENO ? O_CLOEXEC | O_NONBLOCK : O_CLOEXEC);
        if (result != 0) {
            return errno;
        }
        ours[stream] = ends[0];
        theirs[stream] = ends[1];
    }
    /* A larger pipe only lets the program run further ahead, so a refusal does no harm. */
    (void)fcntl(ours[STDOUT_FILENO], F_SETPIPE_SZ, OUTPUT_PIPE_SIZE);
    return 0;
}

/* Returns 0, or an errno value. */
static int spawn(decompressor *child, const int *theirs)
{
    posix_spawn_file_actions_t actions;
    int error = posix_spawn_file_actions_init(&actions);
    if (error != 0) {
        return error;
    }
    for (int stream = 0; stream < STREAM_COUNT && error == 0; stream++) {
        error = posix_spawn_file_actions_adddup2(&actions, theirs[stream], stream);
    }
    char name[16];
    char option[] = "-d";
    snprintf(name, sizeof name, "%s", child->program);
    char *const arguments[] = {name, option, NULL};
    pid_t process = 0;
    if (error == 0) {
        error = posix_spawnp(&process, name, &actions, NULL, arguments, environ);
    }
    child->process = error == 0 ? process : 0;
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

coffer_status decompressor_start(const char *program, byte_input *compressed, byte_input **plain)
{
    decompressor *child = calloc(1, sizeof *child);
    *plain = (byte_input *)child;
    if (!child) {
        return FAIL_MEMORY();
    }
    child->plain = (byte_input){.next = child->buffer, .end = child->buffer, .fill = fill};
    child->compressed = compressed;
    child->program = program;
    int theirs[STREAM_COUNT] = {-1, -1, -1};
    memcpy(child->streams, theirs, sizeof theirs);
    int error = open_streams(child->streams, theirs);
    if (error == 0) {
        error = spawn(child, theirs);
    }
    for (int stream = 0; stream < STREAM_COUNT; stream++) {
        close_stream(&theirs[stream]);
    }
    if (error == ENOENT) {
        return FAIL(COFFER_ERROR_IO,
                    "it is compressed with %s, and the program '%s' is not in PATH; install it",
                    program, program);
    }
    char action[64];
    snprintf(action, sizeof action, "cannot run the program '%s'", program);
    return error == 0 ? COFFER_OK : FAIL_IO(action, error);
}

void decompressor_stop(byte_input *plain)
{
    decompressor *child = (decompressor *)plain;
    if (!child) {
        return;
    }
    if (child->process > 0) {
        int status = 0;
        kill(child->process, SIGKILL);
        wait_for_exit(child, &status);
    }
    for (int stream = 0; stream < STREAM_COUNT; stream++) {
        close_stream(&child->streams[stream]);
    }
    free(child);
}
