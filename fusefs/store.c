#include "store.h"

#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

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

bool store_file(const volume *mounted, const located_entry *file, uint64_t size,
                uint8_t piece[STORE_PIECE_SIZE])
{
    const fuse_ino_t node = tree_node(file->within, file->entry.inode);
    for (uint64_t offset = 0; offset < size; offset += STORE_PIECE_SIZE) {
        const size_t wanted =
            size - offset < STORE_PIECE_SIZE ? (size_t)(size - offset) : STORE_PIECE_SIZE;
        struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(wanted);
        bytes.buf[0].mem = piece;
        size_t done = 0;
        if (coffer_read(file->within->archive, file->entry.id, offset, piece, wanted, &done) !=
                COFFER_OK ||
            done != wanted ||
            fuse_lowlevel_notify_store(mounted->session, node, (off_t)offset, &bytes, 0) != 0) {
            return false;
        }
    }
    return true;
}
