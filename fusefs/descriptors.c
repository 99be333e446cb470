#include "descriptors.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define DESCRIPTOR_PREFIX "/dev/fd/"

/* Without /proc, the descriptors below this number are tried one by one. */
#define BLIND_SEARCH_MAX 65536

bool descriptors_fill_standard(void)
{
    int fd = STDIN_FILENO;
    while (fd >= 0 && fd < STANDARD_STREAMS) {
        fd = open("/dev/null", O_RDWR);
    }
    return fd >= 0 && close(fd) == 0;
}

/* -1 unless the text is all digits. */
static int parse_descriptor(const char *text)
{
    char *rest = NULL;
    const long number = strtol(text, &rest, 10);
    return *text >= '0' && *text <= '9' && !*rest && number < INT_MAX ? (int)number : -1;
}

int descriptors_named_device(const char *mount_point)
{
    if (strncmp(mount_point, DESCRIPTOR_PREFIX, strlen(DESCRIPTOR_PREFIX)) != 0) {
        return -1;
    }
    const int fd = parse_descriptor(mount_point + strlen(DESCRIPTOR_PREFIX));
    struct stat found;
    return fd >= 0 && fstat(fd, &found) == 0 && S_ISCHR(found.st_mode) ? fd : -1;
}

/* Our own descriptors all have FD_CLOEXEC, which one that came through execve() cannot have. */
static void close_if_inherited(int fd, int kept)
{
    if (fd >= STANDARD_STREAMS && fd != kept && fcntl(fd, F_GETFD) == 0) {
        close(fd);
    }
}

void descriptors_close_inherited(int kept)
{
    DIR *open_ones = opendir("/proc/self/fd");
    if (!open_ones) {
        for (int fd = 0; fd < BLIND_SEARCH_MAX; fd++) {
            close_if_inherited(fd, kept);
        }
        return;
    }
    for (const struct dirent *item; (item = readdir(open_ones)) != NULL;) {
        close_if_inherited(parse_descriptor(item->d_name), kept);
    }
    closedir(open_ones);
}

/* Far above the numbers that libfuse is about to get, whose order matters for auto_unmount. */
static int move_aside(int fd)
{
    return fcntl(fd, F_DUPFD_CLOEXEC, 32);
}

bool descriptors_divert_streams(diverted_streams *streams)
{
    const int created = memfd_create("messages", MFD_CLOEXEC);
    if (created < 0) {
        return false;
    }
    streams->stand_in = move_aside(created);
    close(created);
    for (int fd = 0; streams->stand_in >= 0 && fd < STANDARD_STREAMS; fd++) {
        streams->originals[fd] = move_aside(fd);
        if (streams->originals[fd] >= 0) {
            dup2(streams->stand_in, fd);
        }
    }
    return streams->stand_in >= 0;
}

void descriptors_restore_streams(const diverted_streams *streams)
{
    for (int fd = 0; fd < STANDARD_STREAMS; fd++) {
        if (streams->originals[fd] >= 0) {
            dup2(streams->originals[fd], fd);
            close(streams->originals[fd]);
        }
    }
    char messages[4096];
    const ssize_t size = pread(streams->stand_in, messages, sizeof messages, 0);
    fwrite(messages, 1, size > 0 ? (size_t)size : 0, stderr);
    close(streams->stand_in);
}
