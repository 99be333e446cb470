#include "tree/tar/member_parser.h"

#include "tree/tar/dump_listings.h"

#define LISTING_STEP (64 * KIB)

static coffer_status fail_invalid(void)
{
    return FAIL_DAMAGED("a tar header has an invalid number");
}

/* Reads an extension header's content, and gives it a terminator. */
static coffer_status read_text(byte_input *input, uint64_t size, size_t limit, buffer *text)
{
    if (size > limit) {
        return FAIL(COFFER_ERROR_LIMIT, "%s is past the limit of %zu MiB",
                    limit == PAX_HEADER_SIZE_MAX ? "a pax extended header" : "a long name's header",
                    limit / MIB);
    }
    text->size = 0;
    uint8_t *room = buffer_room(text, (size_t)size + 1);
    if (!room) {
        return FAIL_MEMORY();
    }
    TRY(input_read(input, room, (size_t)size));
    room[size] = '\0';
    text->size = (size_t)size;
    return input_skip(input, tar_padding(size));
}

static coffer_status read_global(member_parser *parser, uint64_t size)
{
    buffer text = {0};
    coffer_status status = read_text(parser->input, size, PAX_HEADER_SIZE_MAX, &text);
    if (status == COFFER_OK) {
        status = pax_parse_global(&parser->globals, (char *)text.data, text.size);
    }
    buffer_free(&text);
    return status;
}

/* Completes the name and the link's target from the header's own fields, where they are empty. */
static coffer_status gather_names(member_parser *parser, const tar_header *header)
{
    buffer *name = &parser->long_name;
    buffer *link = &parser->long_link;
    if (name->size == 0) {
        const bool is_posix = memcmp(header->magic, TAR_USTAR_MAGIC, sizeof header->magic) == 0;
        if (is_posix && header->prefix[0] != '\0') {
            buffer_put(name, header->prefix, strnlen(header->prefix, sizeof header->prefix));
            buffer_put(name, "/", 1);
        }
        buffer_put(name, header->name, strnlen(header->name, sizeof header->name));
    }
    if (link->size == 0) {
        buffer_put(link, header->link_name, strnlen(header->link_name, sizeof header->link_name));
    }
    buffer_put(name, "", 1);
    buffer_put(link, "", 1);
    return name->failed || link->failed ? FAIL_MEMORY() : COFFER_OK;
}

/* The buffer grows with the bytes that come, and not by the size that the header states. */
static coffer_status read_listing(member_parser *parser, tar_member *parsed)
{
    buffer *text = &parser->listing;
    if (parsed->content_size > DUMP_LISTINGS_SIZE_MAX) {
        return dump_listings_fail_limit();
    }
    const size_t size = (size_t)parsed->content_size;
    for (text->size = 0; text->size < size;) {
        const size_t part = min_size(size - text->size, LISTING_STEP);
        uint8_t *room = buffer_room(text, part);
        TRY(room ? input_read(parser->input, room, part) : FAIL_MEMORY());
        text->size += part;
    }
    buffer_put(text, "", 1);
    parsed->listing = (const char *)text->data;
    parsed->listing_size = size;
    parsed->content_size = 0;
    return text->failed ? FAIL_MEMORY() : input_skip(parser->input, tar_padding(size));
}

static value_state parse_field(const char *field, size_t size, int64_t *value)
{
    size_t blank = 0;
    while (blank < size && field[blank] == ' ') {
        blank++;
    }
    *value = 0;
    return blank == size || field[blank] == '\0'  ? VALUE_UNSET
           : tar_parse_number(field, size, value) ? VALUE_VALID
                                                  : VALUE_INVALID;
}
#define PARSE_FIELD(field, value) parse_field(field, sizeof(field), value)

/* Takes a pax record's value if there is one, and otherwise the header field's. */
static value_state choose_number(pax_value record, const char *field, size_t size, int64_t *value)
{
    *value = record.value;
    return record.is_invalid ? VALUE_INVALID
           : record.is_set   ? VALUE_VALID
                             : parse_field(field, size, value);
}
#define CHOOSE(record, field, value) choose_number(record, field, sizeof(field), value)

static void parse_metadata(const pax_shared *shared, const tar_header *header,
                           import_member *member)
{
    coffer_new_entry *entry = &member->entry;
    member_values *values = &member->values;
    int64_t number = 0;
    values->mode = PARSE_FIELD(header->mode, &number);
    values->mode =
        values->mode == VALUE_VALID ? member_take_mode(number, &entry->mode) : values->mode;
    values->uid = CHOOSE(shared->uid, header->uid, &number);
    values->uid = values->uid == VALUE_VALID ? member_take_id(number, &entry->uid) : values->uid;
    values->gid = CHOOSE(shared->gid, header->gid, &number);
    values->gid = values->gid == VALUE_VALID ? member_take_id(number, &entry->gid) : values->gid;
    values->mtime = CHOOSE(shared->mtime, header->mtime, &entry->mtime);
    entry->mtime_nanoseconds = shared->mtime.is_set ? shared->mtime_nanoseconds : 0;
}

/* Before ustar, a header had no fields for the names, and may have anything in their place. */
static void parse_owner_names(member_parser *parser, const tar_header *header,
                              import_member *member)
{
    const pax_values *values = &parser->values;
    const bool has_fields = memcmp(header->magic, TAR_USTAR_MAGIC, strlen(TAR_USTAR_MAGIC)) == 0;
    memcpy(parser->user_name, header->user_name, sizeof header->user_name);
    memcpy(parser->group_name, header->group_name, sizeof header->group_name);
    member->user_name = values->user_name || !has_fields ? values->user_name : parser->user_name;
    member->group_name =
        values->group_name || !has_fields ? values->group_name : parser->group_name;
}

static bool fits_32_bits(int64_t number)
{
    return number >= INT32_MIN && number <= UINT32_MAX;
}

/* No number can stand in for a device's, since it would name another device. */
static void parse_device(const pax_values *values, const tar_header *header, tar_member *parsed)
{
    coffer_new_entry *entry = &parsed->member.entry;
    int64_t major = 0;
    int64_t minor = 0;
    if (CHOOSE(values->device_major, header->device_major, &major) == VALUE_INVALID ||
        CHOOSE(values->device_minor, header->device_minor, &minor) == VALUE_INVALID ||
        !fits_32_bits(major) || !fits_32_bits(minor)) {
        parsed->kind = MEMBER_BAD_DEVICE;
    }
    entry->type =
        header->type == TAR_BLOCK_DEVICE ? COFFER_TYPE_BLOCK_DEVICE : COFFER_TYPE_CHARACTER_DEVICE;
    entry->device_major = (uint32_t)major;
    entry->device_minor = (uint32_t)minor;
}

/* GNU tar ends the label of each volume after the first with "Volume 2", and so on. */
static bool is_label_of_later_volume(const char *label)
{
    static const char word[] = "Volume ";
    const char *space = strrchr(label, ' ');
    const char *digits = space ? space + 1 : label;
    uint64_t number = 0;
    return (size_t)(digits - label) >= strlen(word) &&
           strncmp(digits - strlen(word), word, strlen(word)) == 0 &&
           tar_parse_decimal(&digits, &number) && *digits == '\0' && number > 1;
}

/* Its size may be that of the directory on its disk, and then the next header follows at once. */
static coffer_status parse_old_directory(byte_input *input, tar_member *parsed)
{
    parsed->member.entry.type = COFFER_TYPE_DIRECTORY;
    TRY(input_peek(input, TAR_BLOCK_SIZE));
    parsed->member.has_stray_content =
        parsed->content_size > 0 && input_available(input) >= TAR_BLOCK_SIZE &&
        !tar_checksum_holds(input->next) && !tar_is_zeros(input->next, TAR_BLOCK_SIZE);
    parsed->may_lack_content = !parsed->member.has_stray_content;
    return COFFER_OK;
}

static coffer_status parse_file(member_parser *parser, const tar_header *header, tar_member *parsed)
{
    pax_values *values = &parser->values;
    coffer_new_entry *entry = &parsed->member.entry;
    if (header->type == TAR_GNU_SPARSE) {
        int64_t size = 0;
        if (!TAR_PARSE(header->gnu.real_size, &size) || size < 0) {
            return fail_invalid();
        }
        values->sparse_size = (pax_number){true, (uint64_t)size};
        TRY(sparse_map_read_old(&values->map, header, parser->input));
    } else if (values->sparse_major.is_set && values->sparse_major.value > 0) {
        if (values->sparse_major.value > 1 || !values->sparse_size.is_set) {
            return FAIL_DAMAGED("a sparse file has an unknown format");
        }
        TRY(sparse_map_read_lines(&values->map, parser->input, &parsed->content_size));
    }
    if (values->sparse_size.is_set || values->map.count > 0) {
        parsed->kind = MEMBER_SPARSE;
        entry->size_hint = values->sparse_size.value;
        return sparse_map_check(&values->map, entry->size_hint, parsed->content_size);
    }
    /* Before ustar, only a slash at the end of the name marked a directory. */
    const size_t length = strlen(entry->path);
    if (length > 0 && entry->path[length - 1] == '/') {
        return parse_old_directory(parser->input, parsed);
    }
    entry->size_hint = parsed->content_size;
    return COFFER_OK;
}

static coffer_status parse_by_type(member_parser *parser, const tar_header *header,
                                   tar_member *parsed)
{
    coffer_new_entry *entry = &parsed->member.entry;
    const char *link =
        parser->values.link_path ? parser->values.link_path : (const char *)parser->long_link.data;
    switch (header->type) {
    case TAR_HARD_LINK:
        parsed->member.link_to = link;
        break;
    case TAR_SYMLINK:
        entry->type = COFFER_TYPE_SYMLINK;
        entry->target = link;
        break;
    case TAR_CHARACTER_DEVICE:
    case TAR_BLOCK_DEVICE:
        parse_device(&parser->values, header, parsed);
        break;
    case TAR_FIFO:
        entry->type = COFFER_TYPE_FIFO;
        break;
    case TAR_DIRECTORY:
        entry->type = COFFER_TYPE_DIRECTORY;
        parsed->listing = parser->values.listing.value;
        parsed->listing_size = parser->values.listing.size;
        break;
    case TAR_GNU_DUMPED_DIRECTORY:
        entry->type = COFFER_TYPE_DIRECTORY;
        return read_listing(parser, parsed);
    case TAR_GNU_CONTINUATION:
        parsed->kind = MEMBER_CONTINUED;
        parsed->follows_volume = true;
        return COFFER_OK;
    default:
        TRY(events_warn(parser->events, COFFER_SEVERITY_NOTICE, entry->path,
                        "its type is unknown, so it is stored as a file"));
        return parse_file(parser, header, parsed);
    case TAR_OLD_FILE:
    case TAR_FILE:
    case TAR_CONTIGUOUS_FILE:
    case TAR_GNU_SPARSE:
        return parse_file(parser, header, parsed);
    }
    parsed->may_lack_content = true;
    return COFFER_OK;
}

static coffer_status parse_member(member_parser *parser, const tar_header *header,
                                  tar_member *parsed)
{
    pax_values *values = &parser->values;
    coffer_new_entry *entry = &parsed->member.entry;
    TRY(pax_start_member(values, &parser->globals));
    TRY(pax_parse(values, (char *)parser->extended.data, parser->extended.size));
    TRY(gather_names(parser, header));
    int64_t size = (int64_t)values->size.value;
    if (!values->size.is_set && (!TAR_PARSE(header->size, &size) || size < 0)) {
        return fail_invalid();
    }
    parsed->content_size = (uint64_t)size;
    if (header->type == TAR_GNU_VOLUME_LABEL) {
        parsed->follows_volume = is_label_of_later_volume((const char *)parser->long_name.data);
        return COFFER_OK;
    }
    parsed->kind = MEMBER_PLAIN;
    entry->path = values->sparse_name ? values->sparse_name
                  : values->path      ? values->path
                                      : (const char *)parser->long_name.data;
    if (parser->globals.continues_file) {
        parser->globals.continues_file = false;
        parsed->kind = MEMBER_CONTINUED;
        parsed->follows_volume = true;
        return COFFER_OK;
    }
    parse_metadata(&values->shared, header, &parsed->member);
    parse_owner_names(parser, header, &parsed->member);
    parsed->member.has_cut_name = values->has_cut_name;
    TRY(parse_by_type(parser, header, parsed));
    return tar_attributes_decode(&parser->attributes, values, entry, parser->events);
}

coffer_status member_parser_take(member_parser *parser, const tar_header *header,
                                 tar_member *parsed)
{
    int64_t stated = 0;
    const uint64_t size =
        TAR_PARSE(header->size, &stated) && stated >= 0 ? (uint64_t)stated : INT64_MAX;
    *parsed = (tar_member){.kind = MEMBER_NONE};
    if (!parser->has_extension) {
        parser->extended.size = parser->long_name.size = parser->long_link.size = 0;
    }
    switch (header->type) {
    case TAR_PAX_GLOBAL:
        return read_global(parser, size);
    case TAR_SOLARIS_ACL:
        parsed->content_size = size;
        return events_warn(parser->events, COFFER_SEVERITY_INCOMPLETE, NULL,
                           "an ACL in the format of Solaris is left out");
    case TAR_PAX_EXTENDED:
    case TAR_SOLARIS_EXTENDED:
        parser->has_extension = true;
        return read_text(parser->input, size, PAX_HEADER_SIZE_MAX, &parser->extended);
    case TAR_GNU_LONG_NAME:
        parser->has_extension = true;
        return read_text(parser->input, size, TAR_LONG_NAME_SIZE_MAX, &parser->long_name);
    case TAR_GNU_LONG_LINK:
        parser->has_extension = true;
        return read_text(parser->input, size, TAR_LONG_NAME_SIZE_MAX, &parser->long_link);
    default:
        parser->has_extension = false;
        return parse_member(parser, header, parsed);
    }
}

void member_parser_free(member_parser *parser)
{
    buffer_free(&parser->globals.attributes);
    buffer_free(&parser->globals.user_name);
    buffer_free(&parser->globals.group_name);
    pax_values_free(&parser->values);
    buffer_free(&parser->extended);
    buffer_free(&parser->long_name);
    buffer_free(&parser->long_link);
    buffer_free(&parser->listing);
    tar_attributes_free(&parser->attributes);
}
