#include "base/path.h"

#include <string.h>

void path_normalize(char *path)
{
    char *kept = path;
    for (const char *next = path; *next != '\0';) {
        const size_t length = strcspn(next, "/");
        if (length > 1 || (length == 1 && *next != '.')) {
            if (kept != path) {
                *kept++ = '/';
            }
            memmove(kept, next, length);
            kept += length;
        }
        next += length + (next[length] == '/');
    }
    *kept = '\0';
}

size_t path_outside_length(const char *path)
{
    size_t outside = path[0] == '/';
    for (size_t start = 0; path[start] != '\0';) {
        const size_t length = strcspn(path + start, "/");
        const size_t next = start + length + (path[start + length] == '/');
        if (length == 2 && memcmp(path + start, "..", 2) == 0) {
            outside = next;
        }
        start = next;
    }
    return outside;
}

/* The end of a path sorts first, then the end of a component, then every byte. */
static int rank(char byte)
{
    return byte == '\0' ? -1 : byte == '/' ? 0 : (unsigned char)byte;
}

int path_compare(const char *a, const char *b)
{
    for (; *a == *b && *a != '\0'; a++, b++) {
    }
    return rank(*a) - rank(*b);
}

bool path_is_within(const char *path, const char *top)
{
    const size_t length = strlen(top);
    return length == 0 ||
           (strncmp(path, top, length) == 0 && (path[length] == '\0' || path[length] == '/'));
}

const char *path_last(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}
