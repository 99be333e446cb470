#include "store/unknown_format.h"

#include "base/error.h"
#include "container/frame.h"

#define START_SIZE 512

typedef struct {
    size_t offset;
    const char *bytes;
    size_t size;
    const char *verdict;
} signature;

#define SIGNATURE(offset, bytes, verdict)         \
    {                                             \
        offset, bytes, sizeof(bytes) - 1, verdict \
    }

#define CONVERTIBLE "; 'coffer pack --from' converts it"

/* What a transfer in text mode makes of the magic number. */
static const signature spoiled[] = {
    SIGNATURE(1, "COF\r\r\n", "its line ends were converted from LF to CRLF"),
    SIGNATURE(1, "COF\r\n\x1A\r\n", "its line ends were converted from LF to CRLF"),
    SIGNATURE(1, "COF\n", "its line ends were converted from CRLF to LF"),
    SIGNATURE(1, "COF\r\x1A", "its line ends were converted to CR"),
    SIGNATURE(0, "\tCOF", "its bytes were cut to 7 bits"),
    SIGNATURE(0, "\xC2\x89\x43OF", "it was converted to UTF-8"),
    SIGNATURE(0, "\xEF\xBF\xBD\x43OF", "it was converted to UTF-8"),
};

static const signature other_formats[] = {
    SIGNATURE(0, "PK\x03\x04", "a zip archive" CONVERTIBLE),
    SIGNATURE(0, "PK\x05\x06", "a zip archive" CONVERTIBLE),
    SIGNATURE(0, "\x1F\x8B", "gzip data, such as a tar.gz" CONVERTIBLE),
    SIGNATURE(0, "\x28\xB5\x2F\xFD", "zstd data, such as a tar.zst" CONVERTIBLE),
    SIGNATURE(0, "\xFD\x37zXZ", "xz data, such as a tar.xz" CONVERTIBLE),
    SIGNATURE(0, "BZh", "bzip2 data, such as a tar.bz2" CONVERTIBLE),
    SIGNATURE(0, "BZ3v1", "bzip3 data; try bzip3 -d"),
    SIGNATURE(0, "7z\xBC\xAF", "a 7-Zip archive; try 7z x"),
    SIGNATURE(0, "Rar!\x1A", "a RAR archive; try unrar"),
    SIGNATURE(0, "hsqs", "a SquashFS image; try unsquashfs"),
    SIGNATURE(0, "DWARFS", "a DwarFS image; try dwarfsextract"),
    SIGNATURE(257, "ustar", "a tar archive" CONVERTIBLE),
    SIGNATURE(0, "\x7F\x45LF", "a program"),
    SIGNATURE(0, "%PDF", "a PDF document"),
};

static const char *find_verdict(const signature *known, size_t count, const uint8_t *start,
                                size_t size)
{
    for (const signature *each = known; each < known + count; each++) {
        if (each->offset + each->size <= size &&
            memcmp(start + each->offset, each->bytes, each->size) == 0) {
            return each->verdict;
        }
    }
    return NULL;
}

static bool is_text(const uint8_t *start, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (start[i] < '\t' || (start[i] > '\r' && start[i] < ' ')) {
            return false;
        }
    }
    return true;
}

/* The oldest tar format has no magic number, only the sum of its header's bytes in octal. */
static bool has_tar_checksum(const uint8_t *start, size_t size)
{
    enum {
        CHECKSUM_AT = 148,
        CHECKSUM_END = 156
    };
    if (size < START_SIZE) {
        return false;
    }
    uint32_t sum = 0;
    uint32_t stated = 0;
    for (size_t i = 0; i < START_SIZE; i++) {
        const bool is_in_field = i >= CHECKSUM_AT && i < CHECKSUM_END;
        sum += is_in_field ? ' ' : start[i];
        if (is_in_field && start[i] >= '0' && start[i] <= '7') {
            stated = 8 * stated + (uint32_t)(start[i] - '0');
        }
    }
    return sum == stated;
}

coffer_status unknown_format_describe(source *input)
{
    uint8_t start[START_SIZE];
    const size_t size = (size_t)min64(input->size, sizeof start);
    if (size == 0) {
        return FAIL(COFFER_ERROR_NOT_ARCHIVE, "not a Coffer archive: the file is empty");
    }
    TRY(source_read(input, start, size, 0));
    if (memcmp(start, header_magic, min_size(size, MAGIC_SIZE)) == 0) {
        return FAIL_DAMAGED("damaged: the archive is cut short, or both its ends are spoiled");
    }
    const char *verdict = find_verdict(spoiled, COUNT_OF(spoiled), start, size);
    if (verdict) {
        return FAIL_DAMAGED("damaged by a text-mode transfer: %s; copy it again in binary mode",
                            verdict);
    }
    verdict = find_verdict(other_formats, COUNT_OF(other_formats), start, size);
    if (!verdict && has_tar_checksum(start, size)) {
        verdict = "a tar archive" CONVERTIBLE;
    }
    if (!verdict) {
        verdict = is_text(start, size) ? "text" : "data of an unknown kind";
    }
    return FAIL(COFFER_ERROR_NOT_ARCHIVE, "not a Coffer archive: it seems to be %s", verdict);
}
