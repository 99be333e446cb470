#include "tree/zip/zip_source.h"

#include <stdio.h>

#include "base/crc.h"
#include "codec/inflate/inflate.h"
#include "tree/zip/metadata.h"
#include "tree/zip/names.h"
#include "tree/zip/surroundings.h"

#define FLAGS_ENCRYPTED 0x41
#define METHOD_STORED 0
#define METHOD_DEFLATE 8
#define METHOD_DEFLATE64 9

/* Where an entry lies in the file, and how its content is checked. */
typedef struct {
    uint64_t header_offset;
    uint64_t content_offset;
    uint64_t stored_size;
    uint32_t crc;
    uint16_t method;
} zip_span;

typedef struct {
    member_source source;
    importer *import;
    file_input *file; /* It reads the central directory. */
    zip_directory directory;
    ARRAY_OF(zip_span) spans; /* Sorted by offset. A member's locator is its index. */
    zip_record record;
    buffer name;
    buffer stored_target;
    buffer target;
    bool told_of_guess; /* The notice about code page 437 has been given. */
    uint8_t local_extra[UINT16_MAX];
    file_input content;
    inflater stream;
} zip_source;

static coffer_status fail_overlap(void)
{
    return FAIL_DAMAGED("the zip's entries overlap, as those of a zip bomb do");
}

static int compare_spans(const void *left, const void *right)
{
    const uint64_t a = ((const zip_span *)left)->header_offset;
    const uint64_t b = ((const zip_span *)right)->header_offset;
    return (a > b) - (a < b);
}

/* Whether a span's content, if it starts at `offset`, ends before the next entry begins. */
static bool fits_from(const zip_source *zip, size_t index, uint64_t offset)
{
    const uint64_t limit = index + 1 < zip->spans.count ? zip->spans.items[index + 1].header_offset
                                                        : zip->directory.offset;
    return offset <= limit && zip->spans.items[index].stored_size <= limit - offset;
}

/* The first pass over the directory refuses overlapping entries before any is inflated. */
static coffer_status list_spans(zip_source *zip)
{
    const zip_record *record = &zip->record;
    byte_input *records = &zip->file->bytes;
    uint64_t total = 0;
    file_input_select(zip->file, zip->directory.offset, zip->directory.size);
    while (file_input_position(zip->file) < zip->directory.offset + zip->directory.size) {
        TRY(zip_directory_read(&zip->directory, records, &zip->record));
        const zip_span span = {.header_offset = record->header_offset,
                               .stored_size = record->stored_size,
                               .crc = record->crc,
                               .method = record->method};
        if (!ARRAY_PUSH(zip->spans, span)) {
            return FAIL_MEMORY();
        }
        total += record->size;
    }
    if (zip->directory.entry_count != UINT16_MAX &&
        (uint16_t)zip->directory.entry_count != (uint16_t)zip->spans.count) {
        return FAIL_DAMAGED("the zip does not have the number of entries that its end states");
    }
    ARRAY_SORT(zip->spans, compare_spans);
    for (size_t i = 0; i < zip->spans.count; i++) {
        if (!fits_from(zip, i, zip->spans.items[i].header_offset + ZIP_LOCAL_HEADER_SIZE)) {
            return fail_overlap();
        }
    }
    events_set_total(zip->import->events, total);
    return COFFER_OK;
}

/* Gives an entry's content to `take`, and never more than the size that the directory states. */
static coffer_status decode(zip_source *zip, const zip_span *span, uint64_t size,
                            coffer_sink_fn take, void *context)
{
    byte_input *plain = &zip->content.bytes;
    const bool inflates = span->method != METHOD_STORED && span->stored_size > 0;
    uint32_t crc = 0;
    file_input_select(&zip->content, span->content_offset, span->stored_size);
    if (inflates) {
        (span->method == METHOD_DEFLATE64 ? inflate64_start : inflate_start)(&zip->stream, plain);
        plain = &zip->stream.plain;
    }
    for (;;) {
        TRY(input_peek(plain, 1));
        const size_t part = input_available(plain);
        if (part > size || (part == 0 && size > 0)) {
            return FAIL_DAMAGED("a zip entry does not have the size that the directory states");
        }
        if (part == 0) {
            break;
        }
        crc = inflates ? zip->stream.crc : crc_update(crc, plain->next, part);
        TRY(take(context, plain->next, part));
        plain->next = plain->end;
        size -= part;
    }
    return crc == span->crc ? COFFER_OK : FAIL_DAMAGED("a zip entry fails its CRC check");
}

static coffer_status send(member_source *self, uint64_t locator, uint64_t size)
{
    zip_source *zip = (zip_source *)self;
    return decode(zip, &zip->spans.items[locator], size, importer_write, zip->import);
}

static coffer_status append(void *context, const void *data, uint64_t size)
{
    buffer_put(context, data, (size_t)size);
    return COFFER_OK;
}

/* Finds the current record's span and the start of its content, and reads the local fields. */
static coffer_status read_local_header(zip_source *zip, size_t *index, zip_field *extra)
{
    const zip_span key = {.header_offset = zip->record.header_offset};
    zip_span *span = bsearch(&key, zip->spans.items, zip->spans.count, sizeof key, compare_spans);
    uint8_t header[ZIP_LOCAL_HEADER_SIZE];
    TRY(file_input_read_at(zip->file, header, sizeof header, key.header_offset));
    if (!span || load32(header) != ZIP_LOCAL_SIGNATURE) {
        return FAIL_DAMAGED("a zip entry's header is damaged");
    }
    const uint64_t extra_offset = key.header_offset + sizeof header + load16(header + 26);
    *extra = (zip_field){zip->local_extra, load16(header + 28)};
    *index = (size_t)(span - zip->spans.items);
    span->content_offset = extra_offset + extra->size;
    return fits_from(zip, *index, span->content_offset)
               ? file_input_read_at(zip->file, zip->local_extra, extra->size, extra_offset)
               : fail_overlap();
}

static coffer_status offer_symlink(zip_source *zip, import_member *member)
{
    if (zip->record.size > COFFER_TARGET_MAX) {
        return importer_leave_out(zip->import, member->entry.path,
                                  "the symlink's target is past the limit of 4095 bytes");
    }
    buffer *stored = &zip->stored_target;
    stored->size = 0;
    TRY(decode(zip, &zip->spans.items[member->locator], zip->record.size, append, stored));
    TRY(zip_decode_target(&zip->record, &zip->import->names_charset, stored, &zip->target));
    member->entry.target = (const char *)zip->target.data;
    return importer_offer(zip->import, member);
}

/* A name that may be wrong cannot show that the one which it should have been is gone. */
static coffer_status warn_of_name(zip_source *zip, const char *name, zip_name_outcome outcome)
{
    importer *import = zip->import;
    if (outcome == ZIP_NAME_NOT_IN_CHARSET) {
        import->is_partial = true;
        return events_warn(import->events, COFFER_SEVERITY_INCOMPLETE, name,
                           "its name is not valid in the given character set, and is stored as it "
                           "would be without one");
    }
    if (outcome == ZIP_NAME_GUESSED && !zip->told_of_guess) {
        zip->told_of_guess = true;
        return events_warn(import->events, COFFER_SEVERITY_NOTICE, name,
                           "this and later names are read as code page 437; if they look wrong, "
                           "name the zip's own, as in '--charset cp932'");
    }
    return COFFER_OK;
}

static coffer_status offer_member(zip_source *zip, import_member *member)
{
    const zip_record *record = &zip->record;
    if (member->entry.type == COFFER_TYPE_DIRECTORY) {
        member->has_stray_content = zip_has_content(record);
        return importer_offer(zip->import, member);
    }
    if (record->flags & FLAGS_ENCRYPTED) {
        return importer_leave_out(zip->import, member->entry.path, "it is encrypted");
    }
    if (record->method != METHOD_STORED && record->method != METHOD_DEFLATE &&
        record->method != METHOD_DEFLATE64) {
        char cause[96];
        snprintf(cause, sizeof cause,
                 "it has compression method %d, and only stored, deflate and Deflate64 can be read",
                 record->method);
        return importer_leave_out(zip->import, member->entry.path, cause);
    }
    if (member->entry.type == COFFER_TYPE_SYMLINK) {
        return offer_symlink(zip, member);
    }
    member->entry.size_hint = record->size;
    return importer_offer(zip->import, member);
}

static coffer_status offer_record(zip_source *zip)
{
    size_t index = 0;
    zip_field local_extra;
    zip_name_outcome outcome = ZIP_NAME_CERTAIN;
    TRY(read_local_header(zip, &index, &local_extra));
    TRY(zip_decode_name(&zip->record, &zip->import->names_charset, &zip->name, &outcome));
    import_member member = {.entry.path = (const char *)zip->name.data, .locator = index};
    if (outcome == ZIP_NAME_CUT) {
        return importer_leave_out(zip->import, member.entry.path,
                                  "its name goes on after a zero byte");
    }
    TRY(warn_of_name(zip, member.entry.path, outcome));
    zip_describe(&zip->record, local_extra, &member);
    return offer_member(zip, &member);
}

static coffer_status read_entries(zip_source *zip)
{
    TRY(zip_directory_find(zip->file, &zip->directory));
    zip->content = *zip->file;
    TRY(list_spans(zip));
    TRY(zip_check_surroundings(zip->import, zip->file, &zip->directory,
                               zip->spans.count > 0 ? zip->spans.items[0].header_offset : 0));
    file_input_select(zip->file, zip->directory.offset, zip->directory.size);
    for (size_t i = 0; i < zip->spans.count; i++) {
        TRY(zip_directory_read(&zip->directory, &zip->file->bytes, &zip->record));
        TRY(offer_record(zip));
    }
    return importer_finish(zip->import);
}

coffer_status zip_source_run(importer *import, file_input *file)
{
    zip_source *zip = calloc(1, sizeof *zip);
    if (!zip) {
        return FAIL_MEMORY();
    }
    zip->source.send = send;
    zip->import = import;
    zip->file = file;
    import->source = &zip->source;
    const coffer_status status = read_entries(zip);
    import->source = NULL;
    free(zip->spans.items);
    buffer_free(&zip->name);
    buffer_free(&zip->stored_target);
    buffer_free(&zip->target);
    free(zip);
    return status;
}
