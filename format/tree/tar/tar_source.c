#include "tree/tar/tar_source.h"

#include "tree/tar/dump_listings.h"
#include "tree/tar/ending.h"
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
    dump_listings listings;
    uint64_t unread;       /* What the input still holds of the current member's content. */
    uint64_t header_count; /* The headers read so far, extension headers included. */
    bool passed_zeros;     /* Zeros followed the last member, and were taken as its content. */
    bool has_label;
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
static coffer_status skip_doubtful_content(tar_source *tar)
{
    byte_input *input = tar->input;
    const import_member *member = &tar->current.member;
    for (uint64_t size = tar->unread; size > 0; size -= min64(size, TAR_BLOCK_SIZE)) {
        TRY(input_peek(input, TAR_BLOCK_SIZE));
        if (input_available(input) < TAR_BLOCK_SIZE || tar_checksum_holds(input->next)) {
            return COFFER_OK;
        }
        if (!tar_is_zeros(input->next, TAR_BLOCK_SIZE)) {
            tar->passed_zeros = false;
            TRY(input_skip(input, size + tar_padding(size)));
            return member->link_to
                       ? COFFER_OK
                       : events_warn(tar->import->events, COFFER_SEVERITY_NOTICE,
                                     member->entry.path,
                                     "its type has no content, so what follows it is ignored");
        }
        input->next += TAR_BLOCK_SIZE;
        tar->passed_zeros = true;
    }
    return COFFER_OK;
}

static coffer_status offer_current(tar_source *tar)
{
    const tar_member *current = &tar->current;
    importer *import = tar->import;
    const char *path = current->member.entry.path;
    if (current->follows_volume) {
        TRY(importer_warn_partial(import, COFFER_SEVERITY_INCOMPLETE,
                                  "the tar is a later volume of several, and lacks the members "
                                  "of those before it"));
    }
    if (current->kind == MEMBER_NONE) {
        return COFFER_OK;
    }
    if (current->kind == MEMBER_CONTINUED) {
        return importer_leave_out(import, path, "it begins in an earlier volume");
    }
    if (current->kind == MEMBER_BAD_DEVICE) {
        return importer_leave_out(import, path, "its device numbers are invalid");
    }
    if (current->listing) {
        import->scope.has_listings = true;
        TRY(dump_listings_add(&tar->listings, path, current->listing, current->listing_size));
    }
    return importer_offer(import, &current->member);
}

/* Takes the header that is next in the input, and all that belongs to it. */
static coffer_status read_member(tar_source *tar)
{
    tar_header header;
    tar_member *current = &tar->current;
    TRY(input_read(tar->input, &header, sizeof header));
    TRY(member_parser_take(&tar->parser, &header, current));
    tar->header_count++;
    tar->has_label |= header.type == TAR_GNU_VOLUME_LABEL;
    tar->unread = current->content_size;
    current->member.is_urgent = current->kind == MEMBER_SPARSE;
    current->member.locator =
        tar->file && current->kind == MEMBER_PLAIN ? file_input_position(tar->file) : LOCATOR_NEXT;
    TRY(offer_current(tar));
    tar->passed_zeros = false;
    return current->may_lack_content
               ? skip_doubtful_content(tar)
               : input_skip(tar->input, tar->unread + tar_padding(current->content_size));
}

/*
 * Some programs write no end marker, and their tars cannot be told from ones that are cut between
 * two members. But no tar ends with a header that only leads up to a member. And GNU tar, which
 * writes labels and dumps, leaves the marker out only where another volume follows.
 */
static coffer_status judge_missing_marker(tar_source *tar)
{
    const bool is_by_gnu_tar = tar->has_label || tar->import->scope.has_listings;
    return tar->current.kind == MEMBER_NONE
               ? input_fail_cut_short()
               : importer_warn_partial(
                     tar->import,
                     is_by_gnu_tar ? COFFER_SEVERITY_INCOMPLETE
                                   : importer_severity_of_doubt(tar->import),
                     "the tar has no end marker, so later members may be missing");
}

static coffer_status read_members(tar_source *tar)
{
    size_t told_zero_count = SIZE_MAX;
    for (;;) {
        tar_block_kind kind = BLOCK_NONE;
        size_t zero_count = 0;
        TRY(tar_skip_zeros(tar->input, &kind, &zero_count));
        if (tar->parser.has_extension && (kind == BLOCK_NONE || zero_count > 0)) {
            return input_fail_cut_short();
        }
        if (kind == BLOCK_OTHER) {
            return tar_judge_other_data(tar->import, tar->input, tar->header_count, zero_count);
        }
        if (kind == BLOCK_NONE) {
            return zero_count > 0 || tar->passed_zeros ? tar_judge_padding(tar->import, zero_count)
                                                       : judge_missing_marker(tar);
        }
        /* One gap is told of, and after it only a graver one, which is a lone block. */
        if (zero_count > 0 && min_size(zero_count, 2) < told_zero_count) {
            told_zero_count = min_size(zero_count, 2);
            TRY(tar_judge_gap(tar->import, tar->header_count, zero_count));
        }
        TRY(read_member(tar));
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
        status = dump_listings_settle(&tar.listings, import);
    }
    if (status == COFFER_OK) {
        status = importer_finish(import);
    }
    import->source = NULL;
    dump_listings_free(&tar.listings);
    member_parser_free(&tar.parser);
    return status;
}
