/* A zip's central directory: finding it from the file's end, and reading its records. */
#ifndef COFFER_TREE_ZIP_DIRECTORY_H
#define COFFER_TREE_ZIP_DIRECTORY_H

#include "tree/import/file_input.h"

#define ZIP_LOCAL_SIGNATURE 0x04034B50U
#define ZIP_LOCAL_HEADER_SIZE 30

typedef struct {
    uint64_t offset; /* In the file. All entries lie before it. */
    uint64_t size;
    uint64_t entry_count; /* Some programs let it wrap around at 65536. */
    uint64_t prefix_size; /* The bytes before the zip that its own offsets leave out. */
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

coffer_status zip_fail_not_archive(void);

/* Fails with NOT_ARCHIVE if the file is no zip, and with DAMAGED, IO or MEMORY. */
coffer_status zip_directory_find(const file_input *file, zip_directory *directory);

/* Reads the record that is next in the input. */
coffer_status zip_directory_read(const zip_directory *directory, byte_input *input,
                                 zip_record *record);

/* Finds a field by its ID among a header's extra fields. */
zip_field zip_find_field(const uint8_t *extra, size_t size, uint16_t id);

#endif
