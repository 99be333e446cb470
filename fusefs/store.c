#include "store.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "clock.h"

static bool kernel_is_at_least(unsigned long major, unsigned long minor)
{
    struct utsname system;
    if (uname(&system) != 0) {
        return false;
    }
    char *rest = NULL;
    const unsigned long found = strtoul(system.release, &rest, 10);
    return found > major ||
           (found == major && *rest == '.' && strtoul(rest + 1, NULL, 10) >= minor);
}

size_t store_granularity(void)
{
    return kernel_is_at_least(6, 11) ? 1 : (size_t)sysconf(_SC_PAGESIZE);
}

static bool store_piece(struct fuse_session *session, fuse_ino_t node, uint64_t offset,
                        uint8_t *piece, size_t size, int64_t patience)
{
    const int64_t deadline = patience > 0 ? clock_now() + patience : 0;
    for (;;) {
        struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(size);
        bytes.buf[0].mem = piece;
        const int result = fuse_lowlevel_notify_store(session, node, (off_t)offset, &bytes, 0);
        if (result != -ENOENT || clock_now() >= deadline) {
            return result == 0;
        }
        sched_yield();
    }
}

bool store_file(const volume *mounted, const located_entry *file, uint64_t size, int64_t patience,
                uint8_t piece[STORE_PIECE_SIZE])
{
    const fuse_ino_t node = tree_node(file->within, file->entry.inode);
    for (uint64_t offset = 0; offset < size; offset += STORE_PIECE_SIZE) {
        const size_t wanted =
            size - offset < STORE_PIECE_SIZE ? (size_t)(size - offset) : STORE_PIECE_SIZE;
        size_t done = 0;
        const coffer_status status =
            coffer_read(file->within->archive, file->entry.id, offset, piece, wanted, &done);
        if (status != COFFER_OK || done != wanted ||
            !store_piece(mounted->session, node, offset, piece, wanted, patience)) {
            return false;
        }
    }
    return true;
}
