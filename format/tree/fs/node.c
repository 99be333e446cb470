#include "tree/fs/node.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/machine.h"

static const mode_t formats[] = {
    [COFFER_TYPE_FILE] = S_IFREG,        [COFFER_TYPE_DIRECTORY] = S_IFDIR,
    [COFFER_TYPE_SYMLINK] = S_IFLNK,     [COFFER_TYPE_FIFO] = S_IFIFO,
    [COFFER_TYPE_SOCKET] = S_IFSOCK,     [COFFER_TYPE_CHARACTER_DEVICE] = S_IFCHR,
    [COFFER_TYPE_BLOCK_DEVICE] = S_IFBLK};

/* One call on the extended attributes of a file that is known by name only. */
typedef struct {
    enum {
        LIST,
        GET,
        SET,
        REMOVE
    } action;
    node file;
    const char *attribute;
    const void *input; /* the value to set */
    void *output;      /* for the names or the value that is read */
    size_t size;
    ssize_t result;
    int error; /* the errno value that goes with the result */
} attribute_call;

static void call_on_path(attribute_call *call, const char *path)
{
    switch (call->action) {
    case LIST:
        call->result = llistxattr(path, call->output, call->size);
        break;
    case GET:
        call->result = lgetxattr(path, call->attribute, call->output, call->size);
        break;
    case SET:
        call->result = lsetxattr(path, call->attribute, call->input, call->size, 0);
        break;
    case REMOVE:
        call->result = lremovexattr(path, call->attribute);
        break;
    }
    call->error = errno;
}

/* Runs on a thread of its own, which takes a working directory that no other thread shares. */
static void *call_from_directory(void *argument)
{
    attribute_call *call = argument;
    if (unshare(CLONE_FS) == 0 && fchdir(call->file.fd) == 0) {
        call_on_path(call, call->file.name);
    }
    return NULL;
}

/* A directory can be opened, if it is readable. Returns whether that was done. */
static bool call_on_directory(attribute_call *call)
{
    const int fd = openat(call->file.fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) {
        return false;
    }
    call->result = call->action == LIST ? flistxattr(fd, call->output, call->size)
                                        : fgetxattr(fd, call->attribute, call->output, call->size);
    call->error = errno;
    close(fd);
    return true;
}

static void call_without_proc(attribute_call *call)
{
    const bool reads_directory =
        strcmp(call->file.name, ".") == 0 && (call->action == LIST || call->action == GET);
    if (reads_directory && call_on_directory(call)) {
        return;
    }
    pthread_t thread;
    const int error = pthread_create(&thread, NULL, call_from_directory, call);
    if (error == 0) {
        pthread_join(thread, NULL);
    } else {
        call->error = error;
    }
}

/*
 * The attribute calls take no directory descriptor, and the process's working directory is not
 * ours to change. So the directory is named through /proc, or else entered by a separate thread.
 * Where neither works, the error must not be ENOTSUP, which would say that there are no attributes.
 */
static ssize_t call_by_name(attribute_call call)
{
    call.result = -1;
    call.error = EPERM;
    if (call.file.fd == AT_FDCWD || call.file.name[0] == '/') {
        call_on_path(&call, call.file.name);
    } else if (machine_has_proc()) {
        char path[PATH_MAX];
        const int length =
            snprintf(path, sizeof path, "/proc/self/fd/%d/%s", call.file.fd, call.file.name);
        call.error = ENAMETOOLONG;
        if (length < PATH_MAX) {
            call_on_path(&call, path);
        }
    } else {
        call_without_proc(&call);
    }
    errno = call.error;
    return call.result;
}

ssize_t node_list_attributes(node file, char *names, size_t capacity)
{
    if (file.name == NULL) {
        return flistxattr(file.fd, names, capacity);
    }
    return call_by_name(
        (attribute_call){.action = LIST, .file = file, .output = names, .size = capacity});
}

ssize_t node_get_attribute(node file, const char *name, void *value, size_t capacity)
{
    if (file.name == NULL) {
        return fgetxattr(file.fd, name, value, capacity);
    }
    return call_by_name((attribute_call){
        .action = GET, .file = file, .attribute = name, .output = value, .size = capacity});
}

int node_set_attribute(node file, const coffer_attribute *attribute)
{
    if (file.name == NULL) {
        return fsetxattr(file.fd, attribute->name, attribute->value, attribute->size, 0);
    }
    return (int)call_by_name((attribute_call){.action = SET,
                                              .file = file,
                                              .attribute = attribute->name,
                                              .input = attribute->value,
                                              .size = attribute->size});
}

int node_remove_attribute(node file, const char *name)
{
    if (file.name == NULL) {
        return fremovexattr(file.fd, name);
    }
    return (int)call_by_name((attribute_call){.action = REMOVE, .file = file, .attribute = name});
}

int node_set_owner(node file, uid_t uid, gid_t gid)
{
    return file.name == NULL ? fchown(file.fd, uid, gid)
                             : fchownat(file.fd, file.name, uid, gid, AT_SYMLINK_NOFOLLOW);
}

/*
 * For a C library whose fchmodat() refuses AT_SYMLINK_NOFOLLOW, as glibc before 2.32 does. The
 * file is pinned by a descriptor, so that it cannot become a symlink after the check. Without
 * /proc, only the check remains.
 */
static int set_mode_unless_symlink(node file, mode_t mode)
{
    const int fd = openat(file.fd, file.name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0) {
        return -1;
    }
    struct stat status;
    int result = fstat(fd, &status);
    if (result == 0 && S_ISLNK(status.st_mode)) {
        errno = EOPNOTSUPP;
        result = -1;
    } else if (result == 0) {
        char path[32];
        snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
        result = machine_has_proc() ? chmod(path, mode) : fchmodat(file.fd, file.name, mode, 0);
    }
    const int error = errno;
    close(fd);
    errno = error;
    return result;
}

int node_set_mode(node file, mode_t mode)
{
    if (file.name == NULL) {
        return fchmod(file.fd, mode);
    }
    if (fchmodat(file.fd, file.name, mode, AT_SYMLINK_NOFOLLOW) == 0) {
        return 0;
    }
    /* Some container runtimes answer EPERM to the newer system call that the flag needs. */
    const bool flag_refused = errno == EOPNOTSUPP || errno == ENOSYS || errno == EPERM;
    return flag_refused ? set_mode_unless_symlink(file, mode) : -1;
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
