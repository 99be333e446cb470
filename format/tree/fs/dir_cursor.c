#include "tree/fs/dir_cursor.h"

#include "base/path.h"

#include <fcntl.h>
#include <float.h>
#include <string.h>
#include <unistd.h>

void dir_cursor_init(dir_cursor *at, int base)
{
    at->base = base;
    at->follow_length = 0;
    at->open_count = 0;
}

static int deepest_fd(const dir_cursor *at)
{
    return at->open_count > 0 ? at->open[at->open_count - 1].fd : at->base;
}

static size_t deepest_length(const dir_cursor *at)
{
    return at->open_count > 0 ? at->open[at->open_count - 1].length : 0;
}

static bool deepest_leads_to(const dir_cursor *at, const char *path, size_t length)
{
    const size_t shared = deepest_length(at);
    return (shared == length || (shared < length && path[shared] == '/')) &&
           memcmp(at->path, path, shared) == 0;
}

/*
 * Gives up the descriptor whose loss leaves the smallest gap for its distance from the deepest.
 * The rest then lie ever further apart, and climbing out of a deep tree is not quadratic.
 */
static void make_room(dir_cursor *at, size_t new_length)
{
    size_t chosen = 0;
    double least = DBL_MAX;
    for (size_t i = 0; i + 1 < at->open_count; i++) {
        const size_t above = i > 0 ? at->open[i - 1].length : 0;
        const size_t below = at->open[i + 1].length;
        const double cost = (double)(below - above) / (double)(new_length - below);
        if (cost < least) {
            least = cost;
            chosen = i;
        }
    }
    close(at->open[chosen].fd);
    memmove(at->open + chosen, at->open + chosen + 1,
            (--at->open_count - chosen) * sizeof at->open[0]);
}

static void push(dir_cursor *at, size_t length, int fd)
{
    if (at->open_count == DIR_CURSOR_DESCRIPTORS) {
        make_room(at, length);
    }
    at->open[at->open_count].fd = fd;
    at->open[at->open_count++].length = length;
}

static bool step_down(dir_cursor *at, const char *path, size_t length)
{
    const size_t reached = deepest_length(at);
    const size_t start = reached + (reached > 0);
    const char *slash = memchr(path + start, '/', length - start);
    const size_t end = slash != NULL ? (size_t)(slash - path) : length;
    memcpy(at->path + reached, path + reached, end - reached);
    at->path[end] = '\0';
    const int flags = O_PATH | O_DIRECTORY | O_CLOEXEC | (end > at->follow_length ? O_NOFOLLOW : 0);
    const int fd = openat(deepest_fd(at), at->path + start, flags);
    if (fd >= 0) {
        push(at, end, fd);
    }
    return fd >= 0;
}

int dir_cursor_reach(dir_cursor *at, const char *path, size_t length)
{
    while (at->open_count > 0 && !deepest_leads_to(at, path, length)) {
        close(at->open[--at->open_count].fd);
    }
    while (deepest_length(at) < length) {
        if (!step_down(at, path, length)) {
            return -1;
        }
    }
    return deepest_fd(at);
}

int dir_cursor_reach_parent(dir_cursor *at, const char *path, const char **name)
{
    *name = path_last(path);
    return dir_cursor_reach(at, path, *name == path ? 0 : (size_t)(*name - path) - 1);
}

void dir_cursor_adopt(dir_cursor *at, const char *path, size_t length, int fd)
{
    memcpy(at->path, path, length);
    push(at, length, fd);
}

void dir_cursor_close(dir_cursor *at)
{
    dir_cursor_reach(at, "", 0);
}
