/* The file of a new archive, which takes its name only when it is whole. */
#ifndef COFFER_PUBLIC_OUTPUT_H
#define COFFER_PUBLIC_OUTPUT_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct coffer_output coffer_output;

/*
 * Starts a file that will be named `path`. With `replace`, a file of that name stays intact until
 * the commit, and hands on its owner, mode and ACL. A device or FIFO is written directly. The
 * caller owns *output until coffer_output_close(). Fails with EXISTS, IO or MEMORY.
 */
COFFER_API coffer_status coffer_output_open(const char *path, bool replace, coffer_output **output);

/* The same for an open descriptor, which stays the caller's. Fails with IO or MEMORY. */
COFFER_API coffer_status coffer_output_open_fd(int fd, coffer_output **output);

typedef struct coffer_output_info {
    int fd;                  /* the output's own */
    bool has_temporary_name; /* the file system has no nameless files, so a kill leaves one */
    bool access_differs;     /* the replaced file's owner, group or ACL could not be handed on */
    uint64_t reserved[2];
} coffer_output_info;

COFFER_API void coffer_output_get_info(const coffer_output *output, coffer_output_info *info);

/* A coffer_write_fn, whose context is the output. */
COFFER_API int coffer_output_write(void *output, const void *data, size_t size);

/* Waits until the bytes are on the disk, which leaves the commit little to do. Fails with IO. */
COFFER_API coffer_status coffer_output_flush(coffer_output *output);

/* Puts the bytes on the disk, and then the name. Fails with EXISTS or IO. */
COFFER_API coffer_status coffer_output_commit(coffer_output *output);

/* Leaves nothing of a file that was not committed. No write may be running. NULL is allowed. */
COFFER_API void coffer_output_close(coffer_output *output);

#ifdef __cplusplus
}
#endif

#endif
