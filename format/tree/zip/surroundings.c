#include "tree/zip/surroundings.h"

#include <inttypes.h>

#include "tree/import/other_formats.h"
#include "tree/tar/header.h"

#define MAGIC_SIZE 4

typedef struct {
    bool is_in_archive;     /* A tar's or zip's header for it comes right before it. */
    bool is_after_zip;      /* The end record of another zip does. */
    bool is_after_program;  /* The input begins as a program. */
    bool is_before_data;    /* Bytes other than zeros follow it. */
    bool is_before_entries; /* Among those is a zip's entry. */
    bool is_before_archive; /* They begin as another archive does. */
} surroundings;

static bool ends_with_local_header(const uint8_t *data, size_t size)
{
    for (size_t at = 0; at + ZIP_LOCAL_HEADER_SIZE <= size; at++) {
        const uint8_t *header = data + at;
        if (load32(header) == ZIP_LOCAL_SIGNATURE &&
            at + ZIP_LOCAL_HEADER_SIZE + load16(header + 26) + load16(header + 28) == size) {
            return true;
        }
    }
    return false;
}

static coffer_status look_before(const file_input *file, uint64_t start, uint8_t *bytes,
                                 surroundings *found)
{
    const size_t size = (size_t)min64(start, ZIP_TAIL_SIZE_MAX);
    TRY(file_input_read_at(file, bytes, min_size(size, MAGIC_SIZE), 0));
    found->is_after_program = other_formats_is_program(bytes, min_size(size, MAGIC_SIZE));
    TRY(file_input_read_at(file, bytes, size, start - size));
    found->is_in_archive =
        ends_with_local_header(bytes, size) ||
        (size >= TAR_BLOCK_SIZE && tar_checksum_holds(bytes + size - TAR_BLOCK_SIZE));
    found->is_after_zip =
        size >= ZIP_END_SIZE && load32(bytes + size - ZIP_END_SIZE) == ZIP_END_SIGNATURE;
    return COFFER_OK;
}

static coffer_status look_after(const file_input *file, uint64_t end, uint8_t *bytes,
                                surroundings *found)
{
    const size_t size = (size_t)min64(file->size - end, ZIP_TAIL_SIZE_MAX);
    TRY(file_input_read_at(file, bytes, size, end));
    found->is_before_data = !tar_is_zeros(bytes, size);
    found->is_before_entries = memmem(bytes, size, "PK\3\4", MAGIC_SIZE) != NULL;
    byte_input after = {.next = bytes, .end = bytes + size, .ended = true};
    TRY(other_formats_find_archive(&after, &found->is_before_archive));
    found->is_before_archive |= size >= TAR_BLOCK_SIZE && tar_checksum_holds(bytes);
    return COFFER_OK;
}

static coffer_status judge(importer *import, const surroundings *found,
                           const zip_directory *directory, uint64_t start)
{
    /* A zip whose offsets count from its own start was copied into the file as a whole. */
    const bool is_enclosed = directory->prefix_size > 0 && found->is_before_data;
    if (found->is_in_archive) {
        return FAIL_DAMAGED("it ends with a zip that is only a member of another archive, which is "
                            "damaged, cut short or inside a program");
    }
    if (is_enclosed && !found->is_after_program) {
        return FAIL(COFFER_ERROR_NOT_ARCHIVE, "it is no tar or zip archive, but data of an unknown "
                                              "kind that has a zip in it; try unzip");
    }
    if (found->is_before_entries || found->is_after_zip) {
        return importer_warn_partial(import, COFFER_SEVERITY_INCOMPLETE,
                                     "the input has entries outside the zip's directory, which "
                                     "are left out; 'zip -FF' may recover them");
    }
    if (found->is_before_archive) {
        return importer_warn_partial(import, COFFER_SEVERITY_INCOMPLETE,
                                     "another archive follows the zip, and is left out");
    }
    if (is_enclosed) {
        return importer_warn_partial(import, COFFER_SEVERITY_INCOMPLETE,
                                     "the zip lies inside a program, whose other data is left out");
    }
    if (start > MAGIC_SIZE && !found->is_after_program) {
        TRY(events_warn(import->events, COFFER_SEVERITY_NOTICE, NULL,
                        "the %" PRIu64 " bytes before the zip are ignored", start));
    }
    return found->is_before_data ? events_warn(import->events, COFFER_SEVERITY_NOTICE, NULL,
                                               "the data after the zip's end is ignored")
                                 : COFFER_OK;
}

coffer_status zip_check_surroundings(importer *import, const file_input *file,
                                     const zip_directory *directory, uint64_t start)
{
    surroundings found = {0};
    uint8_t *bytes = malloc(ZIP_TAIL_SIZE_MAX);
    coffer_status status = bytes ? look_before(file, start, bytes, &found) : FAIL_MEMORY();
    if (status == COFFER_OK) {
        status = look_after(file, directory->end_offset, bytes, &found);
    }
    free(bytes);
    return status == COFFER_OK ? judge(import, &found, directory, start) : status;
}
