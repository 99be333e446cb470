/*
 * The metadata calls for a file of any type: by its descriptor, or else by its name in a directory,
 * for symlinks and devices, which cannot be opened. None follows a symlink. The results are those
 * of the system calls. A call on attributes by name gives EPERM if there is no /proc, and
 * unshare() is refused too.
 */
#ifndef COFFER_TREE_FS_NODE_H
#define COFFER_TREE_FS_NODE_H

#include "coffer.h"

#include <sys/stat.h>
#include <sys/types.h>

#define NODE_ACCESS_ACL "system.posix_acl_access"
#define NODE_DEFAULT_ACL "system.posix_acl_default"

typedef struct {
    int fd;           /* the file's own, or its directory's if there is a name */
    const char *name; /* or NULL */
} node;

ssize_t node_list_attributes(node file, char *names, size_t capacity);
ssize_t node_get_attribute(node file, const char *name, void *value, size_t capacity);
int node_set_attribute(node file, const coffer_attribute *attribute);
int node_remove_attribute(node file, const char *name);
int node_set_owner(node file, uid_t uid, gid_t gid);
int node_set_mode(node file, mode_t mode);
int node_set_mtime(node file, struct timespec mtime);

/* Between an entry's type and the S_IFMT bits of a mode. */
coffer_type node_type_of(mode_t mode);
mode_t node_format_of(coffer_type type);

#endif
