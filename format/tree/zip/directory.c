#include "tree/zip/directory.h"

#include <stdlib.h>

#define RECORD_SIGNATURE 0x02014B50U
#define RECORD_SIZE 46
#define LOCATOR_SIGNATURE 0x07064B50U
#define LOCATOR_SIZE 20
#define END64_SIGNATURE 0x06064B50U
#define END64_SIZE 56

enum {
    SYSTEM_UNIX = 3,
    SYSTEM_MACOS = 19
};

bool zip_is_from_unix(const zip_record *record)
{
    return record->system == SYSTEM_UNIX || record->system == SYSTEM_MACOS;
}

coffer_status zip_fail_not_archive(void)
{
    return FAIL(COFFER_ERROR_NOT_ARCHIVE, "it is no tar or zip archive");
}

static coffer_status fail_invalid(void)
{
    return FAIL_DAMAGED("the zip's central directory is damaged");
}

/* What an end record says, whose directory should end at `offset`. */
typedef struct {
    uint64_t offset;
    uint32_t disk;
    zip_directory stated;
} end_record;

static coffer_status has_signature(const file_input *file, uint64_t offset, uint32_t signature,
                                   bool *found)
{
    uint8_t bytes[4] = {0};
    if (offset <= file->size && file->size - offset >= sizeof bytes) {
        TRY(file_input_read_at(file, bytes, sizeof bytes, offset));
    }
    *found = load32(bytes) == signature;
    return COFFER_OK;
}

/* Replaces the figures with those of a zip64 end record, if a locator precedes this record. */
static coffer_status read_end64(const file_input *file, end_record *end)
{
    uint8_t bytes[END64_SIZE + LOCATOR_SIZE];
    const uint8_t *locator = bytes + END64_SIZE;
    if (end->offset < sizeof bytes) {
        return COFFER_OK;
    }
    uint64_t offset = end->offset - sizeof bytes;
    TRY(file_input_read_at(file, bytes, sizeof bytes, offset));
    if (load32(locator) != LOCATOR_SIGNATURE) {
        return COFFER_OK;
    }
    /* A prefix makes the locator's offset wrong, so it serves only for a longer record. */
    if (load32(bytes) != END64_SIGNATURE && load64(locator + 8) < offset) {
        offset = load64(locator + 8);
        TRY(file_input_read_at(file, bytes, END64_SIZE, offset));
    }
    if (load32(bytes) == END64_SIGNATURE) {
        *end = (end_record){.offset = offset,
                            .disk = load32(bytes + 16),
                            .stated = {.entry_count = load64(bytes + 32),
                                       .size = load64(bytes + 40),
                                       .offset = load64(bytes + 48)}};
    }
    return COFFER_OK;
}

/* A comment or a stored file may hold the signature too, so a record counts only if it fits. */
static coffer_status try_end(const file_input *file, const uint8_t *bytes, uint64_t offset,
                             zip_directory *directory, bool *found)
{
    end_record end = {.offset = offset,
                      .disk = load16(bytes + 4),
                      .stated = {.entry_count = load16(bytes + 10),
                                 .size = load32(bytes + 12),
                                 .offset = load32(bytes + 16)}};
    TRY(read_end64(file, &end));
    *directory = end.stated;
    if (directory->size > end.offset || directory->offset > end.offset - directory->size) {
        return COFFER_OK;
    }
    directory->offset = end.offset - directory->size;
    directory->prefix_size = directory->offset - end.stated.offset;
    if (directory->size == 0) {
        *found = directory->entry_count == 0 && end.offset == 0;
        return COFFER_OK;
    }
    TRY(has_signature(file, directory->offset, RECORD_SIGNATURE, found));
    if (!*found) {
        *directory = end.stated;
        TRY(has_signature(file, directory->offset, RECORD_SIGNATURE, found));
    }
    return *found && end.disk != 0
               ? FAIL(COFFER_ERROR_NOT_ARCHIVE,
                      "it is one part of a split zip; join the parts with 'zip -s 0' first")
               : COFFER_OK;
}

static coffer_status search_tail(const file_input *file, uint8_t *tail, size_t size,
                                 zip_directory *directory)
{
    const uint64_t start = file->size - size;
    bool begins_as_zip = false;
    bool found = false;
    TRY(has_signature(file, 0, ZIP_LOCAL_SIGNATURE, &begins_as_zip));
    TRY(file_input_read_at(file, tail, size, start));
    for (size_t end = size; end >= ZIP_END_SIZE && !found; end--) {
        const size_t at = end - ZIP_END_SIZE;
        if (load32(tail + at) == ZIP_END_SIGNATURE) {
            TRY(try_end(file, tail + at, start + at, directory, &found));
            /* A zip that is cut short may end with another zip that it stores. */
            found = found && !(begins_as_zip && directory->prefix_size > 0);
            directory->end_offset = min64(file->size, start + end + load16(tail + at + 20));
        }
    }
    return found           ? COFFER_OK
           : begins_as_zip ? FAIL_DAMAGED("the zip is cut short, or its end is damaged")
                           : zip_fail_not_archive();
}

coffer_status zip_directory_find(const file_input *file, zip_directory *directory)
{
    uint8_t *tail = malloc(ZIP_TAIL_SIZE_MAX);
    const coffer_status status =
        tail ? search_tail(file, tail, (size_t)min64(file->size, ZIP_TAIL_SIZE_MAX), directory)
             : FAIL_MEMORY();
    free(tail);
    return status;
}

zip_field zip_find_field(const uint8_t *extra, size_t size, uint16_t id)
{
    while (size >= 4 && load16(extra + 2) <= size - 4) {
        const zip_field field = {extra + 4, load16(extra + 2)};
        if (load16(extra) == id) {
            return field;
        }
        extra += 4 + field.size;
        size -= 4 + field.size;
    }
    return (zip_field){0};
}

zip_field zip_find_old_unix_field(zip_field extra)
{
    const zip_field field = zip_find_field(extra.data, extra.size, ZIP_FIELD_OLD_UNIX);
    return field.data ? field : zip_find_field(extra.data, extra.size, ZIP_FIELD_PKWARE_UNIX);
}

/* The zip64 field holds, in this order, just those numbers whose own fields are all ones. */
static void widen_numbers(zip_record *record)
{
    zip_field field = zip_find_field(record->extra, record->extra_size, ZIP_FIELD_ZIP64);
    uint64_t *const numbers[] = {&record->size, &record->stored_size, &record->header_offset};
    for (size_t i = 0; i < COUNT_OF(numbers) && field.size >= sizeof(uint64_t); i++) {
        if (*numbers[i] == UINT32_MAX) {
            *numbers[i] = load64(field.data);
            field.data += sizeof(uint64_t);
            field.size -= sizeof(uint64_t);
        }
    }
}

coffer_status zip_directory_read(const zip_directory *directory, byte_input *input,
                                 zip_record *record)
{
    uint8_t bytes[RECORD_SIZE];
    TRY(input_read(input, bytes, sizeof bytes));
    if (load32(bytes) != RECORD_SIGNATURE) {
        return fail_invalid();
    }
    record->system = bytes[5];
    record->flags = load16(bytes + 8);
    record->method = load16(bytes + 10);
    record->dos_time = load32(bytes + 12);
    record->crc = load32(bytes + 16);
    record->stored_size = load32(bytes + 20);
    record->size = load32(bytes + 24);
    record->name_size = load16(bytes + 28);
    record->extra_size = load16(bytes + 30);
    record->external_attributes = load32(bytes + 38);
    record->header_offset = load32(bytes + 42);
    TRY(input_read(input, record->name, record->name_size));
    TRY(input_read(input, record->extra, record->extra_size));
    TRY(input_skip(input, load16(bytes + 32)));
    widen_numbers(record);
    if (record->header_offset >= directory->offset - directory->prefix_size ||
        record->size > INT64_MAX) {
        return fail_invalid();
    }
    record->header_offset += directory->prefix_size;
    return COFFER_OK;
}
