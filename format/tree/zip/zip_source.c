#include "tree/zip/zip_source.h"

#include <stdio.h>

#include "base/crc.h"
#include "codec/inflate/inflate.h"
#include "tree/zip/metadata.h"

#define FLAGS_ENCRYPTED 0x41
#define METHOD_STORED 0
#define METHOD_DEFLATE 8

/* Where an entry lies in the file, and how its content is checked. */
typedef struct {
    uint64_t header_offset;
    uint64_t content_offset;
    uint64_t stored_size;
    uint32_t crc;
    bool is_deflated;
} zip_span;

typedef struct {
    member_source source;
    importer *import;
    file_input *file; /* It reads the central directory. */
    zip_directory directory;
    ARRAY_OF(zip_span) spans; /* Sorted by offset. A member's locator is its index. */
    zip_record record;
    buffer name;
    buffer target;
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
                               .is_deflated = record->method == METHOD_DEFLATE};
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
    const bool inflates = span->is_deflated && span->stored_size > 0;
    uint32_t crc = 0;
    file_input_select(&zip->content, span->content_offset, span->stored_size);
    if (inflates) {
        inflate_start(&zip->stream, plain);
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
    zip->target.size = 0;
    TRY(decode(zip, &zip->spans.items[member->locator], zip->record.size, append, &zip->target));
    buffer_put(&zip->target, "", 1);
    member->entry.target = (const char *)zip->target.data;
    return zip->target.failed ? FAIL_MEMORY() : importer_offer(zip->import, member);
}

static coffer_status offer_record(zip_source *zip)
{
    const zip_record *record = &zip->record;
    size_t index = 0;
    zip_field local_extra;
    TRY(read_local_header(zip, &index, &local_extra));
    import_member member = {.locator = index};
    TRY(zip_describe(record, local_extra, &zip->name, &member.entry));
    if (member.entry.type == COFFER_TYPE_DIRECTORY) {
        return importer_offer(zip->import, &member);
    }
    if (record->flags & FLAGS_ENCRYPTED) {
        return importer_leave_out(zip->import, member.entry.path, "it is encrypted");
    }
    if (record->method != METHOD_STORED && record->method != METHOD_DEFLATE) {
        char cause[96];
        snprintf(cause, sizeof cause,
                 "it has compression method %d, and only stored and deflate can be read",
                 record->method);
        return importer_leave_out(zip->import, member.entry.path, cause);
    }
    if (member.entry.type == COFFER_TYPE_SYMLINK) {
        return offer_symlink(zip, &member);
    }
    member.entry.size_hint = record->size;
    return importer_offer(zip->import, &member);
}

static coffer_status read_entries(zip_source *zip)
{
    TRY(zip_directory_find(zip->file, &zip->directory));
    zip->content = *zip->file;
    TRY(list_spans(zip));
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
    buffer_free(&zip->target);
    free(zip);
    return status;
}
