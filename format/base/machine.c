#include "base/machine.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/bytes.h"
#include "coffer.h"

#define TEXT_SIZE 4096

/* What a 32-bit process can expect to map. */
#define SMALL_ADDRESS_SPACE (1536 * MIB)

/* Leaves the text empty if the file cannot be read, which then sets no limit. */
static void read_text(const char *path, char text[TEXT_SIZE])
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t size = fd >= 0 ? pread(fd, text, TEXT_SIZE - 1, 0) : 0;
    text[size > 0 ? size : 0] = '\0';
    if (fd >= 0) {
        (void)close(fd);
    }
}

/* The first two numbers of a control file. Each is 0 where it is missing, "max" or -1. */
static void read_numbers(const char *directory, const char *name, uint64_t numbers[2])
{
    char path[PATH_MAX];
    char text[TEXT_SIZE] = "";
    if (snprintf(path, sizeof path, "%s/%s", directory, name) < (int)sizeof path) {
        read_text(path, text);
    }
    char *rest = text;
    numbers[0] = text[0] == '-' ? 0 : strtoull(text, &rest, 10);
    numbers[1] = strtoull(rest, NULL, 10);
}

static void apply_group(const char *directory, machine_limits *limits)
{
    static const char *const memory_files[] = {"memory.max", "memory.high",
                                               "memory.limit_in_bytes"};
    uint64_t numbers[2];
    for (size_t i = 0; i < COUNT_OF(memory_files); i++) {
        read_numbers(directory, memory_files[i], numbers);
        limits->memory = numbers[0] > 0 ? min64(limits->memory, numbers[0]) : limits->memory;
    }
    read_numbers(directory, "cpu.max", numbers);
    uint64_t quota = numbers[0];
    uint64_t period = numbers[1];
    if (quota == 0) {
        read_numbers(directory, "cpu.cfs_quota_us", numbers);
        quota = numbers[0];
        read_numbers(directory, "cpu.cfs_period_us", numbers);
        period = numbers[0];
    }
    if (quota > 0 && period > 0) {
        limits->cpus = min64(limits->cpus, (quota - 1) / period + 1);
    }
}

/* A line is "ID:CONTROLLERS:PATH". Version 2 names no controllers, and lies at the root itself. */
static void apply_line(char *line, const char *root, machine_limits *limits)
{
    char *controllers = strchr(line, ':');
    char *group = controllers ? strchr(++controllers, ':') : NULL;
    if (!group) {
        return;
    }
    *group++ = '\0';
    if (*controllers && !strstr(controllers, "cpu") && !strstr(controllers, "memory")) {
        return;
    }
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        char directory[PATH_MAX];
        *end = '\0';
        if (snprintf(directory, sizeof directory, "%s/%s%s", root, controllers, group) <
            (int)sizeof directory) {
            apply_group(directory, limits);
        }
    }
}

machine_limits cgroup_limits(const char *membership, const char *root)
{
    machine_limits limits = {UINT64_MAX, UINT64_MAX};
    char text[TEXT_SIZE];
    char *rest = NULL;
    read_text(membership, text);
    for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        apply_line(line, root, &limits);
    }
    return limits;
}

static machine_limits own_limits;

static void measure_own_limits(void)
{
    own_limits = cgroup_limits("/proc/self/cgroup", "/sys/fs/cgroup");
}

static const machine_limits *own_cgroup(void)
{
    static pthread_once_t measured = PTHREAD_ONCE_INIT;
    pthread_once(&measured, measure_own_limits);
    return &own_limits;
}

uint64_t memory_available(void)
{
    const long pages = sysconf(_SC_PHYS_PAGES);
    uint64_t size = own_cgroup()->memory;
    struct rlimit address_space;
    if (pages > 0) {
        size = min64(size, (uint64_t)pages * (uint64_t)sysconf(_SC_PAGESIZE));
    }
    if (getrlimit(RLIMIT_AS, &address_space) == 0 && address_space.rlim_cur != RLIM_INFINITY) {
        size = min64(size, address_space.rlim_cur);
    }
    return sizeof(void *) < 8 ? min64(size, SMALL_ADDRESS_SPACE) : size;
}

uint32_t coffer_default_threads(void)
{
    cpu_set_t allowed;
    const long count = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? CPU_COUNT(&allowed)
                           : sysconf(_SC_NPROCESSORS_ONLN);
    return count > 0 ? (uint32_t)min64((uint64_t)count, own_cgroup()->cpus) : 1;
}

static bool proc_is_mounted;

static void look_for_proc(void)
{
    proc_is_mounted = access("/proc/self/fd", X_OK) == 0;
}

bool machine_has_proc(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, look_for_proc);
    return proc_is_mounted;
}
