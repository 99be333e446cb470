#include "system/node.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/xattr.h>
#include <unistd.h>

static const mode_t formats[] = {
    [COFFER_TYPE_FILE] = S_IFREG,        [COFFER_TYPE_DIRECTORY] = S_IFDIR,
    [COFFER_TYPE_SYMLINK] = S_IFLNK,     [COFFER_TYPE_FIFO] = S_IFIFO,
    [COFFER_TYPE_SOCKET] = S_IFSOCK,     [COFFER_TYPE_CHARACTER_DEVICE] = S_IFCHR,
    [COFFER_TYPE_BLOCK_DEVICE] = S_IFBLK};

typedef struct {
    char text[COFFER_NAME_MAX + 32];
} proc_path;

/* The attribute calls take no directory descriptor, but this path stands for one. */
static proc_path path_of(node file)
{
    proc_path path;
    snprintf(path.text, sizeof path.text, "/proc/self/fd/%d/%s", file.fd, file.name);
    return path;
}

ssize_t node_list_attributes(node file, char *names, size_t capacity)
{
    return file.name == NULL ? flistxattr(file.fd, names, capacity)
                             : llistxattr(path_of(file).text, names, capacity);
}

ssize_t node_get_attribute(node file, const char *name, void *value, size_t capacity)
{
    return file.name == NULL ? fgetxattr(file.fd, name, value, capacity)
                             : lgetxattr(path_of(file).text, name, value, capacity);
}

int node_set_attribute(node file, const coffer_attribute *attribute)
{
    return file.name == NULL
               ? fsetxattr(file.fd, attribute->name, attribute->value, attribute->size, 0)
               : lsetxattr(path_of(file).text, attribute->name, attribute->value, attribute->size,
                           0);
}

int node_remove_attribute(node file, const char *name)
{
    return file.name == NULL ? fremovexattr(file.fd, name) : lremovexattr(path_of(file).text, name);
}

int node_set_owner(node file, uid_t uid, gid_t gid)
{
    return file.name == NULL ? fchown(file.fd, uid, gid)
                             : fchownat(file.fd, file.name, uid, gid, AT_SYMLINK_NOFOLLOW);
}

int node_set_mode(node file, mode_t mode)
{
    return file.name == NULL ? fchmod(file.fd, mode)
                             : fchmodat(file.fd, file.name, mode, AT_SYMLINK_NOFOLLOW);
}

int node_set_mtime(node file, struct timespec mtime)
{
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, mtime};
    return file.name == NULL ? futimens(file.fd, times)
                             : utimensat(file.fd, file.name, times, AT_SYMLINK_NOFOLLOW);
}

coffer_type node_type_of(mode_t mode)
{
    coffer_type type = COFFER_TYPE_BLOCK_DEVICE;
    while (type != COFFER_TYPE_FILE && formats[type] != (mode & S_IFMT)) {
        type--;
    }
    return type;
}

mode_t node_format_of(coffer_type type)
{
    return formats[type];
}
