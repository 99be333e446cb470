#include "tree/import/other_formats.h"

#include "codec/inflate/gzip.h"
#include "tree/import/decompressor.h"

typedef struct {
    size_t offset;
    const char *bytes;
    size_t size;
    const char *kind;
    const char *way_out;
} signature;

#define SIGNATURE(offset, bytes, kind, way_out)         \
    {                                                   \
        offset, bytes, sizeof(bytes) - 1, kind, way_out \
    }

#define BY_BSDTAR "'bsdtar -cf - @FILE' makes a tar of it"
#define BY_UNPACKING "unpack it, and pack the directory"
#define BY_MOUNTING "mount it, and pack the directory"
#define AS_A_FILE "pack it as a file"

static const signature containers[] = {
    SIGNATURE(0, "07070", "a cpio archive", BY_BSDTAR),
    SIGNATURE(0, "\xC7\x71", "a cpio archive", BY_BSDTAR),
    SIGNATURE(0, "\x71\xC7", "a cpio archive", BY_BSDTAR),
    SIGNATURE(0, "!<arch>\ndebian-binary", "a Debian package, which is an ar archive",
              "'dpkg-deb --fsys-tarfile FILE' makes a tar of it"),
    SIGNATURE(0, "!<arch>\n", "an ar archive", BY_BSDTAR),
    SIGNATURE(0, "7z\xBC\xAF\x27\x1C", "a 7-Zip archive (7z)", BY_BSDTAR),
    SIGNATURE(0, "Rar!\x1A\x07", "a RAR archive", BY_BSDTAR),
    SIGNATURE(0, "MSCF\0\0\0\0", "a cabinet (CAB) archive", BY_BSDTAR),
    SIGNATURE(0, "xar!", "a xar archive", BY_BSDTAR),
    SIGNATURE(0, "\xED\xAB\xEE\xDB", "an RPM package", BY_BSDTAR),
    SIGNATURE(0, "WARC/", "a WARC archive", BY_BSDTAR),
    SIGNATURE(2, "-lh", "an LHA archive", BY_BSDTAR),
    SIGNATURE(0, "\x1F\x9D", "data from the program compress", "pipe it through 'gzip -d'"),
    SIGNATURE(0, "\x89\x43OF\r\n", "a Coffer archive", "'coffer export' makes a tar of it"),
    SIGNATURE(0, "MSWIM\0", "a WIM image", BY_UNPACKING),
    SIGNATURE(0, "7kSt", "a zpaq archive", BY_UNPACKING),
    SIGNATURE(0, "\xD0\xCF\x11\xE0", "a compound document, such as an MSI", AS_A_FILE),
    SIGNATURE(0, "%PDF-", "a PDF document", AS_A_FILE),
    SIGNATURE(0, "SQLite format 3", "an SQLite database", AS_A_FILE),
    SIGNATURE(0, "hsqs", "a SquashFS image", BY_MOUNTING),
    SIGNATURE(0, "DWARFS", "a DwarFS image", BY_MOUNTING),
    SIGNATURE(0, "\x5D\0\0\x80\0", "data from the program lzma", "pipe it through 'xz -d'"),
    SIGNATURE(0, "-rom1fs-", "a romfs image", BY_MOUNTING),
    SIGNATURE(0, "QFI\xFB", "a qcow disk image", BY_MOUNTING),
    SIGNATURE(1024, "\xE2\xE1\xF5\xE0", "an EROFS image", BY_MOUNTING),
    SIGNATURE(1080, "\x53\xEF\x01\0", "an ext2, ext3 or ext4 image", BY_MOUNTING),
    SIGNATURE(508, "\0\0\x55\xAA", "a disk image", BY_MOUNTING)};

static bool has_bytes(const uint8_t *data, size_t size, size_t offset, const char *bytes,
                      size_t count)
{
    return offset + count <= size && memcmp(data + offset, bytes, count) == 0;
}

bool other_formats_is_program(const uint8_t *start, size_t size)
{
    /* After scripts, ELF, Windows and Mach-O come a Java module and a browser's extension. */
    static const char *const magics[] = {
        "#!", "\x7F\x45LF", "MZ", "\xCF\xFA\xED\xFE", "\xCA\xFE\xBA\xBE", "JM\1", "Cr24"};
    for (size_t i = 0; i < COUNT_OF(magics); i++) {
        if (has_bytes(start, size, 0, magics[i], strlen(magics[i]))) {
            return true;
        }
    }
    return false;
}

static bool begins_as_zip(const byte_input *input)
{
    return has_bytes(input->next, input_available(input), 0, "PK\3\4", 4);
}

static const signature *find_container(const byte_input *input)
{
    const size_t size = input_available(input);
    if (begins_as_zip(input) || other_formats_is_program(input->next, size)) {
        return NULL;
    }
    for (const signature *each = containers; each < containers + COUNT_OF(containers); each++) {
        if (has_bytes(input->next, size, each->offset, each->bytes, each->size)) {
            return each;
        }
    }
    return NULL;
}

coffer_status other_formats_refuse(byte_input *input)
{
    TRY(input_peek(input, INPUT_LOOKAHEAD_MAX));
    const signature *found = find_container(input);
    return found ? FAIL(COFFER_ERROR_NOT_ARCHIVE, "it is no tar or zip archive, but %s; %s",
                        found->kind, found->way_out)
                 : COFFER_OK;
}

coffer_status other_formats_find_archive(byte_input *input, bool *found)
{
    TRY(input_peek(input, INPUT_LOOKAHEAD_MAX));
    *found = begins_as_zip(input) || gzip_begins(input) || decompressor_for(input) ||
             find_container(input);
    return COFFER_OK;
}
