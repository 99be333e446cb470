/*
 * Runs a command, and writes its wall time, CPU time and peak memory to a file as JSON. A child of
 * Python would inherit the interpreter's peak, which is above that of most archivers.
 */
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define FAILED 125

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static double seconds_of(struct timeval time)
{
    return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

int main(int argc, char **argv)
{
    if (argc < 3) {
        fputs("usage: bench_time REPORT COMMAND [ARGUMENT]...\n", stderr);
        return FAILED;
    }
    const double start = now();
    const pid_t child = fork();
    if (child == 0) {
        execvp(argv[2], argv + 2);
        perror(argv[2]);
        _exit(FAILED);
    }
    int status = 0;
    struct rusage used;
    if (child < 0 || wait4(child, &status, 0, &used) < 0) {
        perror("bench_time");
        return FAILED;
    }
    const double wall = now() - start;
    FILE *report = fopen(argv[1], "w");
    if (report) {
        fprintf(report, "{\"time\": %.6f, \"cpu\": %.6f, \"peak\": %lld}\n", wall,
                seconds_of(used.ru_utime) + seconds_of(used.ru_stime), used.ru_maxrss * 1024LL);
    }
    if (!report || fclose(report) != 0) {
        perror(argv[1]);
        return FAILED;
    }
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
