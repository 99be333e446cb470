#include "listing/faults.h"

#include "terminal/json.h"

#include <stdio.h>
#include <string.h>

/* Each fault is its path and its cause, each with a NUL. No path is stored as an empty one. */
coffer_status faults_keep(array *faults, const char *path, const char *cause)
{
    const char *shown = path == NULL ? "" : path[0] == '\0' ? "." : path;
    char *room = array_extend(faults, strlen(shown) + strlen(cause) + 2, 1);
    if (room == NULL) {
        return COFFER_ERROR_CANCELLED;
    }
    memcpy(stpcpy(room, shown) + 1, cause, strlen(cause) + 1);
    return COFFER_OK;
}

void faults_print(const array *faults)
{
    putchar('[');
    for (size_t offset = 0; offset < faults->count;) {
        const char *path = (const char *)faults->items + offset;
        const char *cause = path + strlen(path) + 1;
        fputs(offset > 0 ? ", {" : "{", stdout);
        json_name("path", path[0] != '\0' ? path : NULL);
        fputs(", \"cause\": ", stdout);
        json_string(cause);
        putchar('}');
        offset += strlen(path) + strlen(cause) + 2;
    }
    putchar(']');
}
