/*
 * Preloaded, it makes memory mappings behave as under a kernel whose pages have COFFER_PAGE_SIZE
 * bytes: they start at such a page, and are made and taken away in whole ones.
 */
#include <dlfcn.h>
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static size_t page_size(void)
{
    const char *size = getenv("COFFER_PAGE_SIZE");
    return size ? strtoul(size, NULL, 10) : 65536;
}

static size_t whole_pages(size_t size)
{
    return (size + page_size() - 1) & ~(page_size() - 1);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's are reserved ones. */
long sysconf(int name)
{
    long (*real)(int) = dlsym(RTLD_NEXT, "sysconf");
    if (name == _SC_PHYS_PAGES) {
        return real(name) / ((long)page_size() / real(_SC_PAGESIZE));
    }
    return name == _SC_PAGESIZE ? (long)page_size() : real(name);
}

void *mmap(void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
    void *(*real)(void *, size_t, int, int, int, off_t) = dlsym(RTLD_NEXT, "mmap64");
    if (address || !(flags & MAP_ANONYMOUS)) {
        return real(address, size, protection, flags, fd, offset);
    }
    uint8_t *wide = real(NULL, whole_pages(size) + page_size(), protection, flags, fd, offset);
    return wide == MAP_FAILED ? wide : wide + (whole_pages((uintptr_t)wide) - (uintptr_t)wide);
}

int munmap(void *address, size_t size)
{
    errno = EINVAL;
    return (uintptr_t)address % page_size() ? -1
                                            : (int)syscall(SYS_munmap, address, whole_pages(size));
}

int madvise(void *address, size_t size, int advice)
{
    errno = EINVAL;
    return (uintptr_t)address % page_size()
               ? -1
               : (int)syscall(SYS_madvise, address, whole_pages(size), advice);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
