#include "tree/tar/header_writer.h"

#include <inttypes.h>
#include <stdio.h>

#include "tree/tar/acl.h"
#include "tree/tar/attributes.h"

#define NANOSECONDS_PER_SECOND 1000000000U
#define OCTAL_TIME_MAX 077777777777
#define NUMBER_TEXT_SIZE 32

/* A reader that does not know sparse files unpacks their map and data into this directory. */
#define SPARSE_DIRECTORY "GNUSparseFile.0/"

static size_t digit_count(size_t number)
{
    size_t count = 1;
    for (; number >= 10; number /= 10) {
        count++;
    }
    return count;
}

static void put_text(buffer *out, const char *text)
{
    buffer_put(out, text, strlen(text));
}

/* A record's length counts its own digits too. */
static void put_record(buffer *records, const char *key, const void *value, size_t size)
{
    const size_t rest = strlen(key) + size + strlen(" =\n");
    char length[NUMBER_TEXT_SIZE];
    snprintf(length, sizeof length, "%zu ", rest + digit_count(rest + digit_count(rest)));
    put_text(records, length);
    put_text(records, key);
    put_text(records, "=");
    buffer_put(records, value, size);
    put_text(records, "\n");
}

static void put_number(buffer *records, const char *key, uint64_t value)
{
    char text[NUMBER_TEXT_SIZE];
    put_record(records, key, text, (size_t)snprintf(text, sizeof text, "%" PRIu64, value));
}

/* The record holds the time's magnitude, so a negative time's fraction counts the other way. */
static void put_time(buffer *records, int64_t seconds, uint32_t nanoseconds)
{
    const bool borrows = seconds < 0 && nanoseconds > 0;
    const uint64_t whole = seconds < 0 ? 0 - (uint64_t)seconds - borrows : (uint64_t)seconds;
    char text[NUMBER_TEXT_SIZE + 2];
    size_t size =
        (size_t)snprintf(text, sizeof text, "%s%" PRIu64 ".%09" PRIu32, seconds < 0 ? "-" : "",
                         whole, borrows ? NANOSECONDS_PER_SECOND - nanoseconds : nanoseconds);
    while (text[size - 1] == '0') {
        size--;
    }
    put_record(records, "mtime", text, size - (text[size - 1] == '.'));
}

static bool is_ascii(const char *text)
{
    while (*text != '\0' && (uint8_t)*text < 0x80) {
        text++;
    }
    return *text == '\0';
}

/* Puts a path into the name and prefix fields. False if only its start fits. */
static bool fill_name(tar_header *header, const char *path)
{
    const size_t length = strlen(path);
    if (length > sizeof header->name) {
        const char *slash = strchr(path + length - sizeof header->name - 1, '/');
        if (slash && slash[1] != '\0' && (size_t)(slash - path) <= sizeof header->prefix) {
            memcpy(header->prefix, path, (size_t)(slash - path));
            path = slash + 1;
        }
    }
    const size_t size = strnlen(path, sizeof header->name);
    memcpy(header->name, path, size);
    return path[size] == '\0';
}

/*
 * A name is bytes in no known encoding. The header's own fields keep them as they are, but readers
 * convert those in a record from UTF-8 unless they are marked as binary.
 */
static coffer_status put_names(header_writer *writer, const member_outline *outline,
                               tar_header *header)
{
    const coffer_new_entry *entry = &outline->offer->entry;
    const char *link = outline->offer->link_to ? outline->offer->link_to
                       : entry->target         ? entry->target
                                               : "";
    writer->text.size = 0;
    put_text(&writer->text, outline->is_sparse ? SPARSE_DIRECTORY : "");
    put_text(&writer->text, entry->path[0] != '\0' ? entry->path : ".");
    put_text(&writer->text, entry->type == COFFER_TYPE_DIRECTORY ? "/" : "");
    buffer_put(&writer->text, "", 1);
    if (writer->text.failed) {
        return FAIL_MEMORY();
    }
    const char *spelled = (const char *)writer->text.data;
    const bool path_fits = fill_name(header, spelled) && !outline->is_sparse;
    const size_t link_size = strnlen(link, sizeof header->link_name);
    const bool link_fits = link[link_size] == '\0';
    memcpy(header->link_name, link, link_size);
    if ((!path_fits && !is_ascii(spelled)) || (!link_fits && !is_ascii(link))) {
        put_record(&writer->records, "hdrcharset", "BINARY", strlen("BINARY"));
    }
    if (outline->is_sparse) {
        put_number(&writer->records, "GNU.sparse.major", 1);
        put_number(&writer->records, "GNU.sparse.minor", 0);
        put_record(&writer->records, "GNU.sparse.name", entry->path, strlen(entry->path));
        put_number(&writer->records, "GNU.sparse.realsize", entry->size_hint);
    } else if (!path_fits) {
        put_record(&writer->records, "path", spelled, strlen(spelled));
    }
    if (!link_fits) {
        put_record(&writer->records, "linkpath", link, strlen(link));
    }
    return COFFER_OK;
}

static void put_numbers(buffer *records, const member_outline *outline, tar_header *header)
{
    const coffer_new_entry *entry = &outline->offer->entry;
    TAR_FORMAT(header->mode, entry->mode);
    if (!TAR_FORMAT(header->uid, entry->uid)) {
        put_number(records, "uid", entry->uid);
    }
    if (!TAR_FORMAT(header->gid, entry->gid)) {
        put_number(records, "gid", entry->gid);
    }
    /* Python takes a sparse file's size record for its real size, so base 256 has to do there. */
    if (!TAR_FORMAT(header->size, outline->content_size) && !outline->is_sparse) {
        put_number(records, "size", outline->content_size);
    }
    const bool time_fits = entry->mtime >= 0 && entry->mtime <= OCTAL_TIME_MAX;
    TAR_FORMAT(header->mtime, time_fits ? (uint64_t)entry->mtime : 0);
    if (!time_fits || entry->mtime_nanoseconds > 0) {
        put_time(records, entry->mtime, entry->mtime_nanoseconds);
    }
    TAR_FORMAT(header->device_major, entry->device_major);
    TAR_FORMAT(header->device_minor, entry->device_minor);
}

/* The field has room for a terminator, or else stays empty: a name cut short may be another's. */
static void put_owner_name(buffer *records, const char *key, const char *name, char *field,
                           size_t field_size)
{
    const size_t length = name ? strlen(name) : 0;
    if (length >= field_size) {
        put_record(records, key, name, length);
    } else if (name) {
        memcpy(field, name, length + 1);
    }
}

/* GNU tar undoes "%3D" and "%25" in a key, and bsdtar nothing, so only what must be is escaped. */
static void put_attribute_key(buffer *key, const char *name)
{
    put_text(key, PAX_ATTRIBUTE_PREFIX);
    for (; *name != '\0'; name++) {
        if (*name == '=' || strncmp(name, "%25", 3) == 0 || strncmp(name, "%3D", 3) == 0 ||
            strncmp(name, "%3d", 3) == 0) {
            put_text(key, *name == '=' ? "%3D" : "%25");
        } else {
            buffer_put(key, name, 1);
        }
    }
    buffer_put(key, "", 1);
}

/* An ACL goes out as text too, since that is where tar programs look for it. */
static void put_attribute(header_writer *writer, const coffer_attribute *attribute)
{
    buffer *text = &writer->text;
    const char *acl_key = strcmp(attribute->name, ACL_ACCESS_ATTRIBUTE) == 0    ? ACL_ACCESS_KEY
                          : strcmp(attribute->name, ACL_DEFAULT_ATTRIBUTE) == 0 ? ACL_DEFAULT_KEY
                                                                                : NULL;
    text->size = 0;
    if (acl_key && acl_to_text(attribute->value, attribute->size, text) && !text->failed) {
        put_record(&writer->records, acl_key, text->data, text->size);
    }
    text->size = 0;
    put_attribute_key(text, attribute->name);
    if (!text->failed) {
        put_record(&writer->records, (const char *)text->data, attribute->value, attribute->size);
    }
}

static void put_header(buffer *out, tar_header *header)
{
    memcpy(header->magic, TAR_USTAR_MAGIC, sizeof header->magic);
    memset(header->version, '0', sizeof header->version);
    tar_set_checksum(header);
    buffer_put(out, header, sizeof *header);
}

static void put_extended_header(buffer *out, size_t size)
{
    tar_header header;
    memset(&header, 0, sizeof header);
    header.type = TAR_PAX_EXTENDED;
    fill_name(&header, "PaxHeader");
    TAR_FORMAT(header.mode, 0644);
    TAR_FORMAT(header.uid, 0);
    TAR_FORMAT(header.gid, 0);
    TAR_FORMAT(header.size, size);
    TAR_FORMAT(header.mtime, 0);
    put_header(out, &header);
}

void header_writer_put_unfinished(buffer *out)
{
    put_extended_header(out, TAR_BLOCK_SIZE);
}

coffer_status header_writer_put(header_writer *writer, const member_outline *outline, buffer *out)
{
    static const char types[] = {[COFFER_TYPE_FILE] = TAR_FILE,
                                 [COFFER_TYPE_DIRECTORY] = TAR_DIRECTORY,
                                 [COFFER_TYPE_SYMLINK] = TAR_SYMLINK,
                                 [COFFER_TYPE_FIFO] = TAR_FIFO,
                                 [COFFER_TYPE_CHARACTER_DEVICE] = TAR_CHARACTER_DEVICE,
                                 [COFFER_TYPE_BLOCK_DEVICE] = TAR_BLOCK_DEVICE};
    static const uint8_t zeros[TAR_BLOCK_SIZE];
    const coffer_new_entry *entry = &outline->offer->entry;
    buffer *records = &writer->records;
    tar_header header;
    memset(&header, 0, sizeof header);
    header.type = (char)(outline->offer->link_to ? TAR_HARD_LINK : types[entry->type]);
    records->size = 0;
    TRY(put_names(writer, outline, &header));
    put_numbers(records, outline, &header);
    put_owner_name(records, "uname", coffer_user_name(outline->owners, entry->uid),
                   header.user_name, sizeof header.user_name);
    put_owner_name(records, "gname", coffer_group_name(outline->owners, entry->gid),
                   header.group_name, sizeof header.group_name);
    for (size_t i = 0; i < entry->attribute_count; i++) {
        put_attribute(writer, &entry->attributes[i]);
    }
    if (records->failed || writer->text.failed) {
        return FAIL_MEMORY();
    }
    if (records->size > 0) {
        put_extended_header(out, records->size);
        buffer_put(out, records->data, records->size);
        buffer_put(out, zeros, tar_padding(records->size));
    }
    put_header(out, &header);
    return out->failed ? FAIL_MEMORY() : COFFER_OK;
}

void header_writer_free(header_writer *writer)
{
    buffer_free(&writer->records);
    buffer_free(&writer->text);
}
