#include "archive/privacy.h"

#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#define NOT_OWNER (S_IRWXG | S_IRWXO)

static bool has_acl(int fd)
{
    return fgetxattr(fd, "system.posix_acl_access", NULL, 0) > 0;
}

/*
 * The classes of users that may not read the original. An ACL can shut out anyone in either class.
 * In a file with another group, or with an ACL, either class may hold users from both.
 */
static mode_t closed_classes(int original, const struct stat *status, bool has_same_classes)
{
    const mode_t closed = ((status->st_mode & S_IRGRP) == 0 ? S_IRWXG : 0U) |
                          ((status->st_mode & S_IROTH) == 0 ? S_IRWXO : 0U);
    return has_acl(original) || (closed != 0 && !has_same_classes) ? NOT_OWNER : closed;
}

mode_t privacy_mask(int original)
{
    struct stat status;
    return fstat(original, &status) == 0 ? closed_classes(original, &status, true) : NOT_OWNER;
}

bool privacy_restrict(int fd, int original, bool is_fresh)
{
    struct stat old;
    struct stat made;
    if (fstat(original, &old) != 0 || fstat(fd, &made) != 0) {
        return false;
    }
    if (closed_classes(original, &old, true) == 0) {
        return true;
    }
    const bool has_group = made.st_gid == old.st_gid || (is_fresh && (old.st_mode & S_IRGRP) != 0 &&
                                                         fchown(fd, (uid_t)-1, old.st_gid) == 0);
    const mode_t closed = closed_classes(original, &old, has_group && !has_acl(fd));
    /* A file that replaces another has that one's owner, who may be a stranger to the original. */
    const bool has_stranger = !is_fresh && made.st_uid != old.st_uid && made.st_uid != geteuid();
    if (has_stranger && fchown(fd, geteuid(), (gid_t)-1) != 0) {
        return false;
    }
    return (made.st_mode & closed) == 0 ||
           (fchmod(fd, made.st_mode & (S_IRWXU | NOT_OWNER) & ~closed) == 0 &&
            fstat(fd, &made) == 0 && (made.st_mode & closed) == 0);
}
