#include "packing/producer.h"

#include "cli/report.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SHELL_PATH "/bin/sh"
#define PIPE_SIZE (1 << 20)

/* Returns 0, or an errno value. The signals that this program ignores would stay ignored. */
static int spawn_with(pid_t *process, const char *command,
                      const posix_spawn_file_actions_t *actions)
{
    posix_spawnattr_t attributes;
    int error = posix_spawnattr_init(&attributes);
    if (error != 0) {
        return error;
    }
    sigset_t restored;
    sigemptyset(&restored);
    sigaddset(&restored, SIGPIPE);
    sigaddset(&restored, SIGXFSZ);
    char *const words[] = {(char[]){"sh"}, (char[]){"-c"}, (char *)command, NULL};
    error = posix_spawnattr_setsigdefault(&attributes, &restored);
    error = error != 0 ? error : posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);
    if (error == 0) {
        error = posix_spawn(process, SHELL_PATH, actions, &attributes, words, environ);
    }
    posix_spawnattr_destroy(&attributes);
    return error;
}

static int spawn_into(pid_t *process, const char *command, int output)
{
    posix_spawn_file_actions_t actions;
    int error = posix_spawn_file_actions_init(&actions);
    if (error != 0) {
        return error;
    }
    error = posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    error = error != 0 ? error : spawn_with(process, command, &actions);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

bool producer_start(producer *child, const char *command)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        report_errno(STATUS_FAILED, "--stdin-command", "make a pipe", errno);
        return false;
    }
    fcntl(ends[0], F_SETPIPE_SZ, PIPE_SIZE); /* a smaller pipe is only slower */
    signal(SIGCHLD, SIG_DFL);                /* if it is ignored, the command's status is lost */
    const int error = spawn_into(&child->process, command, ends[1]);
    close(ends[1]);
    child->output = ends[0];
    if (error != 0) {
        close(ends[0]);
        report_errno(STATUS_FAILED, "--stdin-command", "run " SHELL_PATH, error);
    }
    return error == 0;
}

bool producer_finish(producer *child, bool is_drained, const char *archive)
{
    close(child->output);
    if (!is_drained) {
        kill(child->process, SIGTERM);
    }
    int status = 0;
    while (waitpid(child->process, &status, 0) < 0) {
        if (errno != EINTR) {
            report_errno(STATUS_FAILED, "--stdin-command", "wait for it", errno);
            return false;
        }
    }
    if (is_drained && WIFSIGNALED(status)) {
        report(STATUS_FAILED, archive,
               "nothing is stored, since --stdin-command was ended by signal %d (%s)",
               WTERMSIG(status), strsignal(WTERMSIG(status)));
    } else if (is_drained && WEXITSTATUS(status) != 0) {
        report(STATUS_FAILED, archive,
               "nothing is stored, since --stdin-command failed with status %d",
               WEXITSTATUS(status));
    }
    return is_drained && WIFEXITED(status) && WEXITSTATUS(status) == 0;
}
