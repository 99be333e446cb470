/* The handlers of the kernel's requests. Each answers its request exactly once. */
#ifndef COFFERFS_OPERATIONS_H
#define COFFERFS_OPERATIONS_H

#include "volume.h"

/* Nothing is ever written, but the kernel bounds reads by the largest write that we allow. */
#define OPERATIONS_TRANSFER_MAX (1 << 20)

/* The session's user data must be the volume. */
extern const struct fuse_lowlevel_ops operations;

void metadata_lookup(fuse_req_t request, fuse_ino_t parent, const char *name);
void metadata_forget(fuse_req_t request, fuse_ino_t node, uint64_t count);
void metadata_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void metadata_readlink(fuse_req_t request, fuse_ino_t node);
void metadata_access(fuse_req_t request, fuse_ino_t node, int wanted);
void metadata_statfs(fuse_req_t request, fuse_ino_t node);

void listing_readdir(fuse_req_t request, fuse_ino_t node, size_t size, off_t position,
                     struct fuse_file_info *file);
void listing_readdirplus(fuse_req_t request, fuse_ino_t node, size_t size, off_t position,
                         struct fuse_file_info *file);

void content_read(fuse_req_t request, fuse_ino_t node, size_t size, off_t offset,
                  struct fuse_file_info *file);
void content_lseek(fuse_req_t request, fuse_ino_t node, off_t offset, int whence,
                   struct fuse_file_info *file);

void attributes_get(fuse_req_t request, fuse_ino_t node, const char *name, size_t capacity);
void attributes_list(fuse_req_t request, fuse_ino_t node, size_t capacity);

#endif
