/*
 * Preloaded, it makes each open, and each read of a regular file, take a millisecond more, as on a
 * network file system. The wrappers get libc's symbol names by labels, since its headers rename
 * some.
 */
#include <dlfcn.h>
#include <sys/stat.h>
#include <time.h>

static void wait_for_server(void)
{
    nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
}

static void wait_if_stored(int fd)
{
    struct stat facts;
    if (fstat(fd, &facts) == 0 && S_ISREG(facts.st_mode)) {
        wait_for_server();
    }
}

/* Each passes on four words, which is at least as many as the call has. */
#define SLOWED(name, wait)                                                             \
    long slow_##name(long first, long second, long third, long fourth) __asm__(#name); \
    long slow_##name(long first, long second, long third, long fourth)                 \
    {                                                                                  \
        long (*real)(long, long, long, long) = dlsym(RTLD_NEXT, #name);                \
        (wait);                                                                        \
        return real(first, second, third, fourth);                                     \
    }

SLOWED(open, wait_for_server())
SLOWED(open64, wait_for_server())
SLOWED(__open_2, wait_for_server())
SLOWED(__open64_2, wait_for_server())
SLOWED(openat, wait_for_server())
SLOWED(openat64, wait_for_server())
SLOWED(__openat_2, wait_for_server())
SLOWED(__openat64_2, wait_for_server())
SLOWED(read, wait_if_stored((int)first))
SLOWED(__read_chk, wait_if_stored((int)first))
SLOWED(pread, wait_if_stored((int)first))
SLOWED(pread64, wait_if_stored((int)first))
