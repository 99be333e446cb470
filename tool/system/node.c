#include "system/node.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/xattr.h>
#include <unistd.h>

static const mode_t formats[] = {
    [COFFER_TYPE_FILE] = S_IFREG,        [COFFER_TYPE_DIRECTORY] = S_IFDIR,
    [COFFER_TYPE_SYMLINK] = S_IFLNK,     [COFFER_TYPE_FIFO] = S_IFIFO,
    [COFFER_TYPE_SOCKET] = S_IFSOCK,     [COFFER_TYPE_CHARACTER_DEVICE] = S_IFCHR,
    [COFFER_TYPE_BLOCK_DEVICE] = S_IFBLK};

static pthread_mutex_t working_directory = PTHREAD_MUTEX_INITIALIZER;

/* The attribute calls take no directory descriptor, and /proc may be missing. leave() follows. */
static bool enter(node file)
{
    pthread_mutex_lock(&working_directory);
    return fchdir(file.fd) == 0;
}

static ssize_t leave(ssize_t result)
{
    pthread_mutex_unlock(&working_directory);
    return result;
}

ssize_t node_list_attributes(node file, char *names, size_t capacity)
{
    if (file.name == NULL) {
        return flistxattr(file.fd, names, capacity);
    }
    return leave(enter(file) ? llistxattr(file.name, names, capacity) : -1);
}

ssize_t node_get_attribute(node file, const char *name, void *value, size_t capacity)
{
    if (file.name == NULL) {
        return fgetxattr(file.fd, name, value, capacity);
    }
    return leave(enter(file) ? lgetxattr(file.name, name, value, capacity) : -1);
}

int node_set_attribute(node file, const coffer_attribute *attribute)
{
    const char *name = attribute->name;
    if (file.name == NULL) {
        return fsetxattr(file.fd, name, attribute->value, attribute->size, 0);
    }
    return (int)leave(enter(file) ? lsetxattr(file.name, name, attribute->value, attribute->size, 0)
                                  : -1);
}

int node_remove_attribute(node file, const char *name)
{
    if (file.name == NULL) {
        return fremovexattr(file.fd, name);
    }
    return (int)leave(enter(file) ? lremovexattr(file.name, name) : -1);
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
