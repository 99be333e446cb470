#include "tree/hole_finder.h"

#include "base/bytes.h"
#include "base/error.h"

/* Holes start and end at multiples of the usual file system's block. */
#define ALIGNMENT 4096

/* A shorter run compresses to less than the extents that a hole costs. */
#define HOLE_SIZE_MIN (32 * KIB)

static const uint8_t zero_block[ALIGNMENT];

static coffer_status write_zeros(coffer_writer *writer, uint64_t size)
{
    while (size > 0) {
        const size_t length = (size_t)min64(size, ALIGNMENT);
        TRY(coffer_writer_write(writer, zero_block, length));
        size -= length;
    }
    return COFFER_OK;
}

static coffer_status pass_zeros(hole_finder *finder, bool is_at_end)
{
    const uint64_t size = finder->zeros;
    const uint64_t head = (0 - finder->passed) % ALIGNMENT;
    finder->passed += size;
    finder->zeros = 0;
    const uint64_t tail = is_at_end ? 0 : finder->passed % ALIGNMENT;
    if (size < head + HOLE_SIZE_MIN + tail) {
        return write_zeros(finder->writer, size);
    }
    TRY(write_zeros(finder->writer, head));
    TRY(coffer_writer_skip(finder->writer, size - head - tail));
    return write_zeros(finder->writer, tail);
}

coffer_status hole_finder_write(hole_finder *finder, const void *data, uint64_t size)
{
    if (size > INT64_MAX - finder->passed - finder->zeros) {
        return FAIL(COFFER_ERROR_LIMIT, "the file is past the limit of 2^63 - 1 bytes");
    }
    finder->zeros += data ? 0 : size;
    for (const uint8_t *next = data; next && size > 0;) {
        const uint64_t offset = finder->passed + finder->zeros;
        const size_t length = (size_t)min64(size, ALIGNMENT - offset % ALIGNMENT);
        if (memcmp(next, zero_block, length) == 0) {
            finder->zeros += length;
        } else {
            TRY(pass_zeros(finder, false));
            TRY(coffer_writer_write(finder->writer, next, length));
            finder->passed += length;
        }
        next += length;
        size -= length;
    }
    return COFFER_OK;
}

coffer_status hole_finder_end(hole_finder *finder, bool is_whole)
{
    const coffer_status status = is_whole ? pass_zeros(finder, true) : COFFER_OK;
    finder->passed = finder->zeros = 0;
    return status;
}
