#include "system/path.h"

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

const char *path_last(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}
