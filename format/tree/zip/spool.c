#include "tree/zip/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/io.h"
#include "tree/zip/directory.h"

#define SIGNATURE_SIZE 4

/* /var/tmp comes before /tmp, which is often memory. Memory itself is the last resort. */
static int create_file(void)
{
    const char *const directories[] = {getenv("TMPDIR"), "/var/tmp", "/tmp"};
    for (size_t i = 0; i < COUNT_OF(directories); i++) {
        if (directories[i] && directories[i][0] != '\0') {
            char path[PATH_MAX];
            snprintf(path, sizeof path, "%s/.coffer-XXXXXX", directories[i]);
            const int fd = mkostemp(path, O_CLOEXEC);
            if (fd >= 0) {
                unlink(path);
                return fd;
            }
        }
    }
    return memfd_create("coffer-zip", MFD_CLOEXEC);
}

static bool has_signature(const uint8_t *data, size_t size)
{
    return memmem(data, size, "PK\3\4", SIGNATURE_SIZE) ||
           memmem(data, size, "PK\5\6", SIGNATURE_SIZE);
}

coffer_status zip_spool(byte_input *input, tree_events *events, int *fd)
{
    static const char action[] = "cannot keep a copy of the piped zip (TMPDIR names the place)";
    *fd = create_file();
    if (*fd < 0) {
        return FAIL_IO(action, errno);
    }
    bool is_zip = false;
    for (uint64_t copied = 0; !input->ended || input_available(input) > 0;) {
        TRY(input_peek(input, SIGNATURE_SIZE));
        const size_t available = input_available(input);
        is_zip = is_zip || has_signature(input->next, available);
        if (!is_zip && (input->ended || copied > ZIP_STREAM_PREFIX_MAX)) {
            return zip_fail_not_archive();
        }
        /* The last bytes stay in the buffer, in case a signature begins among them. */
        const size_t size = is_zip ? available : available - (SIGNATURE_SIZE - 1);
        const int error = io_write(*fd, input->next, size);
        if (error != 0) {
            return FAIL_IO(action, error);
        }
        input->next += size;
        copied += size;
        TRY(events_advance(events, 0));
    }
    return lseek(*fd, 0, SEEK_SET) == 0 ? COFFER_OK : FAIL_IO(action, errno);
}
