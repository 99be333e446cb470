#include "archive/follow.h"

#include "cli/report.h"

#include <string.h>

#define SYMLINKS_MAX 40 /* in one path, as in Linux */

typedef struct {
    coffer_archive *archive;
    const char *given; /* for messages */
    unsigned symlink_count;
} follower;

static follow_result judge(const follower *way, coffer_status result)
{
    if (result == COFFER_ERROR_NOT_FOUND || result == COFFER_ERROR_ARGUMENT) {
        return FOLLOW_MISSING;
    }
    return report_check(result, way->given) ? FOLLOW_FOUND : FOLLOW_FAILED;
}

/* Moves from a directory to what has a name in it, which is not followed. */
static follow_result step(const follower *way, const char *name, size_t length, coffer_entry *entry)
{
    if (entry->type != COFFER_TYPE_DIRECTORY || length > COFFER_NAME_MAX) {
        return FOLLOW_MISSING;
    }
    char text[COFFER_NAME_MAX + 1];
    memcpy(text, name, length);
    text[length] = '\0';
    if (length == 0 || strcmp(text, ".") == 0) {
        return FOLLOW_FOUND;
    }
    if (strcmp(text, "..") != 0) {
        return judge(way, coffer_lookup(way->archive, entry->id, text, entry));
    }
    return entry->id == COFFER_ROOT ? FOLLOW_OUTSIDE
                                    : judge(way, coffer_stat(way->archive, entry->parent, entry));
}

/* Starts at *entry. It calls itself for each symlink, so SYMLINKS_MAX bounds the depth. */
static follow_result descend(follower *way, const char *path, coffer_entry *entry)
{
    follow_result result = FOLLOW_FOUND;
    for (bool has_more = true; has_more && result == FOLLOW_FOUND;) {
        const size_t length = strcspn(path, "/");
        result = step(way, path, length, entry);
        has_more = path[length] == '/';
        path += length + has_more;
        if (result != FOLLOW_FOUND || entry->type != COFFER_TYPE_SYMLINK) {
            continue;
        }
        char target[COFFER_TARGET_MAX + 1];
        result = ++way->symlink_count > SYMLINKS_MAX
                     ? FOLLOW_LOOP
                     : judge(way, coffer_read_link(way->archive, entry->id, target));
        if (result == FOLLOW_FOUND) {
            result = target[0] == '/' ? FOLLOW_OUTSIDE
                                      : judge(way, coffer_stat(way->archive, entry->parent, entry));
        }
        if (result == FOLLOW_FOUND) {
            result = descend(way, target, entry);
        }
    }
    return result;
}

follow_result follow_path(coffer_archive *archive, const char *path, coffer_entry *entry)
{
    follower way = {archive, path, 0};
    const follow_result root = judge(&way, coffer_stat(archive, COFFER_ROOT, entry));
    return root == FOLLOW_FOUND ? descend(&way, path, entry) : root;
}
