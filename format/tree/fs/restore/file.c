#include "tree/fs/restore/file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "store/staging.h"
#include "tree/fs/restore/locate.h"
#include "tree/fs/restore/metadata.h"

/* The mode of a file that may have to be opened again. */
#define PRIVATE_MODE 0600

#define ZEROS_SIZE 16384

typedef enum {
    PARTIAL_NOT_MADE,
    PARTIAL_MADE,
    PARTIAL_POSTPONED, /* nothing of it is there, and it is written in order at its end */
    PARTIAL_FAILED     /* nothing of it is left */
} partial_state;

struct partial_file {
    pthread_mutex_t lock; /* for all below */
    partial_state state;
    atomic_int *descriptors_left; /* NULL if the file has none of them, and is closed when idle */
    staged_file staged;           /* its directory is set anew for each use */
    dev_t device; /* these two tell whether the temporary name still leads to the file */
    ino_t inode;
    uint64_t position; /* of the descriptor */
    uint64_t end;      /* of the bytes written so far */
};

/* This is the quickest way, for a directory in which a later unpack can spot a torn file. */
static bool write_in_place(const restore_item *item, node place, const uint8_t *data, size_t size)
{
    const mode_t mode = metadata_first_mode(item->job, item->entry);
    const int fd = openat(place.fd, place.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (fd < 0) {
        return item_check_errno(item, "create", errno);
    }
    const int write_error = io_write(fd, data, size);
    if (write_error == 0) {
        metadata_apply(item, (node){fd, NULL}, mode);
    }
    const int close_error = io_close(fd);
    if (write_error != 0 || close_error != 0) {
        unlinkat(place.fd, place.name, 0);
    }
    return item_check_errno(item, "write", write_error != 0 ? write_error : close_error);
}

static bool commit(const restore_item *item, staged_file *staged, mode_t first_mode)
{
    metadata_apply(item, (node){staged->fd, NULL}, first_mode);
    return item_check_errno(item, "write",
                            staging_commit(staged, item->name, item->entry->replaces));
}

bool file_write_whole(const restore_item *item, const uint8_t *data, size_t size)
{
    const node place = locate_item(item);
    if (place.fd < 0) {
        return false;
    }
    const restore_directory *parent = job_parent(item);
    if (parent->is_new && parent->finish == FINISH_METADATA && !item->entry->replaces) {
        return write_in_place(item, place, data, size);
    }
    const mode_t mode = metadata_first_mode(item->job, item->entry);
    staged_file staged;
    if (!item_check_errno(item, "create", staging_open(&staged, place.fd, mode))) {
        return false;
    }
    if (!item_check_errno(item, "write", io_write(staged.fd, data, size))) {
        staging_discard(&staged);
        return false;
    }
    return commit(item, &staged, mode);
}

typedef struct {
    restore_job *job;
    int fd;
    int error; /* of a write */
} ordered_file;

static coffer_status append(void *context, const void *data, uint64_t size)
{
    static const uint8_t zeros[ZEROS_SIZE];
    ordered_file *file = context;
    while (size > 0) {
        const size_t part = (size_t)(data ? size : min64(size, sizeof zeros));
        file->error = io_write(file->fd, data ? data : zeros, part);
        TRY(file->error == 0 ? events_advance(&file->job->events, 0) : COFFER_ERROR_CANCELLED);
        size -= part;
    }
    return COFFER_OK;
}

/* This decodes the file again, and writes its holes as zeros. */
static bool write_in_order(const restore_item *item)
{
    const node place = locate_item(item);
    const mode_t mode = metadata_first_mode(item->job, item->entry);
    staged_file staged;
    if (place.fd < 0 || !item_check_errno(item, "create", staging_open(&staged, place.fd, mode))) {
        return false;
    }
    ordered_file file = {.job = item->job, .fd = staged.fd};
    const coffer_status result = coffer_stream(item->job->archive, item->entry->id, append, &file);
    if (!item_check_errno(item, "write", file.error) || !item_check(item, result)) {
        staging_discard(&staged);
        return false;
    }
    return commit(item, &staged, mode);
}

partial_file *partial_create(atomic_int *descriptors_left)
{
    partial_file *file = malloc(sizeof *file);
    if (!file) {
        return NULL;
    }
    *file = (partial_file){.lock = PTHREAD_MUTEX_INITIALIZER, .staged.fd = -1};
    if (atomic_fetch_sub(descriptors_left, 1) > 0) {
        file->descriptors_left = descriptors_left;
    } else {
        atomic_fetch_add(descriptors_left, 1);
    }
    return file;
}

static mode_t first_mode_of(const partial_file *file, const restore_item *item)
{
    return file->descriptors_left ? metadata_first_mode(item->job, item->entry) : PRIVATE_MODE;
}

/* This and the next three return 0, or an errno value. */
static int make_partial(partial_file *file, const restore_item *item, int directory)
{
    if (file->descriptors_left) {
        return staging_open(&file->staged, directory, first_mode_of(file, item));
    }
    const int error = staging_open_named(&file->staged, directory, PRIVATE_MODE);
    struct stat made;
    if (error != 0 || fstat(file->staged.fd, &made) != 0) {
        return error != 0 ? error : errno;
    }
    if ((made.st_mode & S_IWUSR) == 0 && fchmod(file->staged.fd, PRIVATE_MODE) != 0) {
        return errno;
    }
    file->device = made.st_dev;
    file->inode = made.st_ino;
    return 0;
}

static int reopen(partial_file *file)
{
    staged_file *staged = &file->staged;
    struct stat found;
    staged->fd = openat(staged->directory, staged->temporary,
                        O_WRONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    file->position = 0;
    if (staged->fd < 0 || fstat(staged->fd, &found) != 0) {
        return errno;
    }
    return found.st_dev == file->device && found.st_ino == file->inode ? 0 : ESTALE;
}

/* A size that no file can have is too large, whatever errno the kernel picks for it. */
static int size_error(void)
{
    return errno == EINVAL ? EFBIG : errno;
}

static int write_range(partial_file *file, const bulk_range *range)
{
    if (range->file_offset != file->position &&
        lseek(file->staged.fd, (off_t)range->file_offset, SEEK_SET) < 0) {
        return size_error();
    }
    file->position = range->file_offset + range->size;
    file->end = max64(file->end, file->position);
    return io_write(file->staged.fd, range->data, range->size);
}

static void remove_partial(partial_file *file, const restore_item *item)
{
    if (file->state == PARTIAL_MADE) {
        file->staged.directory = locator_reach(item->at, item->job, item->entry->directory);
        staging_discard(&file->staged);
    }
    file->state = PARTIAL_FAILED;
}

static bool check_partial(partial_file *file, const restore_item *item, const char *action,
                          int error)
{
    if (error != 0) {
        remove_partial(file, item);
    }
    return item_check_errno(item, action, error);
}

/* Some targets, such as rclone without its cache, take a file only from its start to its end. */
static bool check_write(partial_file *file, const restore_item *item, int error)
{
    if (error != ESPIPE) {
        return check_partial(file, item, "write", error);
    }
    item->job->target_cannot_seek = true;
    remove_partial(file, item);
    file->state = PARTIAL_POSTPONED;
    return false;
}

static bool ensure_open(partial_file *file, const restore_item *item)
{
    if (file->state == PARTIAL_NOT_MADE && item->job->target_cannot_seek) {
        file->state = PARTIAL_POSTPONED;
    }
    if (file->state == PARTIAL_FAILED || file->state == PARTIAL_POSTPONED) {
        return false;
    }
    const node place = locate_item(item);
    if (place.fd < 0) {
        remove_partial(file, item);
        return false;
    }
    if (file->state == PARTIAL_NOT_MADE) {
        file->state = PARTIAL_MADE;
        return check_partial(file, item, "create", make_partial(file, item, place.fd));
    }
    file->staged.directory = place.fd;
    return file->staged.fd >= 0 || check_partial(file, item, "write", reopen(file));
}

void partial_write(partial_file *file, const restore_item *item, const bulk_range *ranges,
                   size_t count)
{
    pthread_mutex_lock(&file->lock);
    bool is_open = ensure_open(file, item);
    for (size_t i = 0; is_open && i < count; i++) {
        is_open = check_write(file, item, write_range(file, &ranges[i]));
    }
    if (is_open && !file->descriptors_left) {
        const int error = io_close(file->staged.fd);
        file->staged.fd = -1;
        check_partial(file, item, "write", error);
    }
    pthread_mutex_unlock(&file->lock);
}

static void free_partial(partial_file *file)
{
    if (file->descriptors_left) {
        atomic_fetch_add(file->descriptors_left, 1);
    }
    pthread_mutex_destroy(&file->lock);
    free(file);
}

bool partial_finish(partial_file *file, const restore_item *item, uint64_t size)
{
    bool is_done = ensure_open(file, item);
    if (is_done && file->end < size && ftruncate(file->staged.fd, (off_t)size) != 0) {
        is_done =
            check_write(file, item, errno == EPERM || errno == ENOTSUP ? ESPIPE : size_error());
    }
    is_done = file->state == PARTIAL_POSTPONED
                  ? write_in_order(item)
                  : is_done && commit(item, &file->staged, first_mode_of(file, item));
    free_partial(file);
    return is_done;
}

void partial_discard(partial_file *file, const restore_item *item)
{
    remove_partial(file, item);
    free_partial(file);
}
