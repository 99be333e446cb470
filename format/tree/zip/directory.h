/* A zip's central directory: finding it from the file's end, and reading its records. */
#ifndef COFFER_TREE_ZIP_DIRECTORY_H
#define COFFER_TREE_ZIP_DIRECTORY_H

#include "tree/import/file_input.h"

#define ZIP_LOCAL_SIGNATURE 0x04034B50U
#define ZIP_LOCAL_HEADER_SIZE 30
#define ZIP_END_SIGNATURE 0x06054B50U
#define ZIP_END_SIZE 22

/* The end record is followed only by a comment of less than 64 KiB, and perhaps by padding. */
#define ZIP_TAIL_SIZE_MAX (128 * KIB)

/* The bits of a record's external attributes that come from DOS. */
#define ZIP_DOS_READ_ONLY 0x01
#define ZIP_DOS_DIRECTORY 0x10

/* The IDs of the extra fields: PKWARE's, and then Info-ZIP's. */
enum {
    ZIP_FIELD_ZIP64 = 0x0001,
    ZIP_FIELD_NTFS = 0x000A,
    ZIP_FIELD_PKWARE_UNIX = 0x000D,
    ZIP_FIELD_TIMES = 0x5455,
    ZIP_FIELD_OLD_UNIX = 0x5855,
    ZIP_FIELD_UNICODE_PATH = 0x7075,
    ZIP_FIELD_SHORT_OWNER = 0x7855,
    ZIP_FIELD_OWNER = 0x7875
};

typedef struct {
    uint64_t offset; /* In the file. All entries lie before it. */
    uint64_t size;
    uint64_t entry_count; /* Some programs let it wrap around at 65536. */
    uint64_t prefix_size; /* The bytes before the zip that its own offsets leave out. */
    uint64_t end_offset;  /* In the file, after the end record and its comment. */
} zip_directory;

/* A record of the central directory. It is too large for the stack. */
typedef struct {
    uint8_t system; /* That it was made on. */
    uint16_t flags;
    uint16_t method;
    uint32_t dos_time; /* The date is in the high half. */
    uint32_t crc;
    uint32_t external_attributes;
    uint64_t stored_size;
    uint64_t size;
    uint64_t header_offset; /* Of its local header, in the file. */
    uint16_t name_size;
    uint16_t extra_size;
    uint8_t name[UINT16_MAX];
    uint8_t extra[UINT16_MAX];
} zip_record;

typedef struct {
    const uint8_t *data; /* NULL if there is no such field. */
    size_t size;
} zip_field;

bool zip_is_from_unix(const zip_record *record);

/* Some programs state a size for a directory, and others deflate its lack of content. */
static inline bool zip_has_content(const zip_record *record)
{
    return record->size > 0 && record->stored_size > 0;
}

coffer_status zip_fail_not_archive(void);

/* Fails with NOT_ARCHIVE if the file is no zip, and with DAMAGED, IO or MEMORY. */
coffer_status zip_directory_find(const file_input *file, zip_directory *directory);

/* Reads the record that is next in the input. */
coffer_status zip_directory_read(const zip_directory *directory, byte_input *input,
                                 zip_record *record);

/* Finds a field by its ID among a header's extra fields. */
zip_field zip_find_field(const uint8_t *extra, size_t size, uint16_t id);

/* Finds one of the two old fields that begin with an access time, a time, an owner and a group. */
zip_field zip_find_old_unix_field(zip_field extra);

#endif
