#include "tree/tar/tar_source.h"

#include <inttypes.h>

#include "tree/tar/member_parser.h"

/* The locator of content that is next in the input. Any other locator is an offset in the file. */
#define LOCATOR_NEXT UINT64_MAX

typedef struct {
    member_source source;
    importer *import;
    byte_input *input;
    const file_input *file;
    member_parser parser;
    tar_member current;
    uint64_t unread;       /* What the input still holds of the current member's content. */
    uint64_t header_count; /* The headers read so far, extension headers included. */
} tar_source;

static coffer_status send_data(tar_source *tar, uint64_t size)
{
    byte_input *input = tar->input;
    while (size > 0) {
        TRY(input_require(input, 1));
        const size_t part = (size_t)min64(size, input_available(input));
        TRY(importer_write(tar->import, input->next, part));
        input->next += part;
        tar->unread -= part;
        size -= part;
    }
    return COFFER_OK;
}

static coffer_status send_hole(tar_source *tar, uint64_t size)
{
    return size > 0 ? importer_write(tar->import, NULL, size) : COFFER_OK;
}

static coffer_status send_sparse(tar_source *tar, uint64_t size)
{
    const sparse_map *map = &tar->parser.values.map;
    uint64_t sent = 0;
    for (size_t i = 0; i < map->count; i++) {
        const sparse_region region = map->items[i];
        if (region.size > 0) {
            TRY(send_hole(tar, region.offset - sent));
            TRY(send_data(tar, region.size));
            sent = region.offset + region.size;
        }
    }
    return send_hole(tar, size - sent);
}

static coffer_status send(member_source *self, uint64_t locator, uint64_t size)
{
    tar_source *tar = (tar_source *)self;
    if (size == 0) {
        return COFFER_OK;
    }
    if (locator != LOCATOR_NEXT) {
        return importer_read_into_sink(tar->import, tar->file, locator, size);
    }
    return tar->current.kind == MEMBER_SPARSE ? send_sparse(tar, size) : send_data(tar, size);
}

static coffer_status capture(member_source *self, void *to, size_t size)
{
    tar_source *tar = (tar_source *)self;
    tar->unread -= size;
    return input_read(tar->input, to, size);
}

/*
 * Some programs give a link, a directory or a device a size and no content, while others store a
 * hard link's content again. There is none if zeros and then a header or the input's end follow.
 */
static coffer_status skip_doubtful_content(byte_input *input, uint64_t size, bool *passed_zeros)
{
    for (; size > 0; size -= min64(size, TAR_BLOCK_SIZE)) {
        TRY(input_peek(input, TAR_BLOCK_SIZE));
        if (input_available(input) < TAR_BLOCK_SIZE || tar_checksum_holds(input->next)) {
            return COFFER_OK;
        }
        if (!tar_is_zeros(input->next, TAR_BLOCK_SIZE)) {
            return input_skip(input, size + tar_padding(size));
        }
        input->next += TAR_BLOCK_SIZE;
        *passed_zeros = true;
    }
    return COFFER_OK;
}

/* Takes the header that is next in the input, and all that belongs to it. */
static coffer_status read_member(tar_source *tar, bool *passed_zeros)
{
    tar_header header;
    tar_member *current = &tar->current;
    TRY(input_read(tar->input, &header, sizeof header));
    TRY(member_parser_take(&tar->parser, &header, current));
    tar->header_count++;
    tar->unread = current->content_size;
    current->member.is_urgent = current->kind == MEMBER_SPARSE;
    current->member.locator =
        tar->file && current->kind == MEMBER_PLAIN ? file_input_position(tar->file) : LOCATOR_NEXT;
    if (current->kind == MEMBER_CONTINUED) {
        TRY(importer_leave_out(tar->import, current->member.entry.path,
                               "it begins in an earlier volume"));
    } else if (current->kind != MEMBER_NONE) {
        TRY(importer_offer(tar->import, &current->member));
    }
    *passed_zeros = false;
    return current->may_lack_content
               ? skip_doubtful_content(tar->input, tar->unread, passed_zeros)
               : input_skip(tar->input, tar->unread + tar_padding(current->content_size));
}

typedef enum {
    BLOCK_NONE, /* The input has ended. */
    BLOCK_ZEROS,
    BLOCK_HEADER,
    BLOCK_OTHER
} block_kind;

/* Looks at the next block, which may be short at the end of the input. */
static coffer_status classify_block(byte_input *input, block_kind *kind)
{
    TRY(input_peek(input, TAR_BLOCK_SIZE));
    const size_t size = min_size(input_available(input), TAR_BLOCK_SIZE);
    *kind = size == 0                                                   ? BLOCK_NONE
            : tar_is_zeros(input->next, size)                           ? BLOCK_ZEROS
            : size == TAR_BLOCK_SIZE && tar_checksum_holds(input->next) ? BLOCK_HEADER
                                                                        : BLOCK_OTHER;
    return COFFER_OK;
}

/* Passes over blocks of zeros, and of other data if asked to, within the limit for a tail. */
static coffer_status skip_blocks(byte_input *input, bool only_zeros, block_kind *kind,
                                 size_t *count)
{
    for (*count = 0; *count < TAR_TAIL_SIZE_MAX / TAR_BLOCK_SIZE; ++*count) {
        TRY(classify_block(input, kind));
        if (*kind != BLOCK_ZEROS && (*kind != BLOCK_OTHER || only_zeros)) {
            return COFFER_OK;
        }
        input->next += min_size(input_available(input), TAR_BLOCK_SIZE);
    }
    *kind = BLOCK_NONE;
    return COFFER_OK;
}

/* Judges a block that is no header, and comes after so many blocks of zeros. */
static coffer_status judge_other_data(tar_source *tar, size_t zero_count)
{
    if (tar->header_count == 0 && zero_count > 0) {
        return FAIL(COFFER_ERROR_NOT_ARCHIVE, "it is no tar or zip archive");
    }
    if (zero_count < 2) {
        return input_available(tar->input) < TAR_BLOCK_SIZE
                   ? input_fail_cut_short()
                   : FAIL_DAMAGED("tar header %" PRIu64 " fails its checksum",
                                  tar->header_count + 1);
    }
    block_kind kind = BLOCK_NONE;
    size_t count = 0;
    TRY(skip_blocks(tar->input, false, &kind, &count));
    return kind == BLOCK_HEADER
               ? events_warn(tar->import->events, COFFER_SEVERITY_INCOMPLETE, NULL,
                             "the tar's end marker is followed by other data and then by more "
                             "members, which are left out; the tar may be damaged")
               : events_warn(tar->import->events, COFFER_SEVERITY_NOTICE, NULL,
                             "the data after the tar's end marker is ignored");
}

static coffer_status read_members(tar_source *tar)
{
    tree_events *events = tar->import->events;
    bool passed_zeros = false;
    bool told_of_joint = false;
    for (;;) {
        block_kind kind = BLOCK_NONE;
        size_t zero_count = 0;
        TRY(skip_blocks(tar->input, true, &kind, &zero_count));
        if (tar->parser.has_extension && (kind == BLOCK_NONE || zero_count > 0)) {
            return input_fail_cut_short();
        }
        if (kind == BLOCK_OTHER) {
            return judge_other_data(tar, zero_count);
        }
        if (kind == BLOCK_NONE) {
            return zero_count > 0 || passed_zeros
                       ? COFFER_OK
                       : events_warn(events, COFFER_SEVERITY_NOTICE, NULL,
                                     "the tar has no end marker, so later members may be missing");
        }
        if (zero_count > 0 && tar->header_count > 0 && !told_of_joint) {
            told_of_joint = true;
            TRY(events_warn(events, COFFER_SEVERITY_NOTICE, NULL,
                            "more members follow the tar's end marker, and are stored too"));
        }
        TRY(read_member(tar, &passed_zeros));
    }
}

coffer_status tar_source_run(importer *import, byte_input *input, const file_input *file)
{
    tar_source tar = {
        .source = {.send = send, .capture = file ? NULL : capture, .is_streamable = true},
        .import = import,
        .input = input,
        .file = file,
        .parser = {.input = input, .events = import->events}};
    import->source = &tar.source;
    coffer_status status = read_members(&tar);
    if (status == COFFER_OK) {
        status = importer_finish(import);
    }
    import->source = NULL;
    member_parser_free(&tar.parser);
    return status;
}
