#include "tree/zip/metadata.h"

#include <sys/stat.h>
#include <time.h>

#include "base/crc.h"

#define FLAG_UTF8 0x800
#define DOS_READ_ONLY 0x01
#define DOS_DIRECTORY 0x10

/* The modes that bsdtar gives to entries that have none. */
#define DEFAULT_MODE 0664U
#define SEARCH_BITS 0111U
#define WRITE_BITS 0222U

enum {
    SYSTEM_DOS = 0,
    SYSTEM_UNIX = 3,
    SYSTEM_MACOS = 19
};

/* The IDs of Info-ZIP's extra fields. */
enum {
    FIELD_TIMES = 0x5455,
    FIELD_OLD_UNIX = 0x5855,
    FIELD_UNICODE_PATH = 0x7075,
    FIELD_SHORT_OWNER = 0x7855,
    FIELD_OWNER = 0x7875
};

/* The Unicode characters of the bytes from 128 in code page 437. */
static const uint16_t code_page_437[128] = {
    0x00C7, 0x00FC, 0x00E9, 0x00E2, 0x00E4, 0x00E0, 0x00E5, 0x00E7, 0x00EA, 0x00EB, 0x00E8, 0x00EF,
    0x00EE, 0x00EC, 0x00C4, 0x00C5, 0x00C9, 0x00E6, 0x00C6, 0x00F4, 0x00F6, 0x00F2, 0x00FB, 0x00F9,
    0x00FF, 0x00D6, 0x00DC, 0x00A2, 0x00A3, 0x00A5, 0x20A7, 0x0192, 0x00E1, 0x00ED, 0x00F3, 0x00FA,
    0x00F1, 0x00D1, 0x00AA, 0x00BA, 0x00BF, 0x2310, 0x00AC, 0x00BD, 0x00BC, 0x00A1, 0x00AB, 0x00BB,
    0x2591, 0x2592, 0x2593, 0x2502, 0x2524, 0x2561, 0x2562, 0x2556, 0x2555, 0x2563, 0x2551, 0x2557,
    0x255D, 0x255C, 0x255B, 0x2510, 0x2514, 0x2534, 0x252C, 0x251C, 0x2500, 0x253C, 0x255E, 0x255F,
    0x255A, 0x2554, 0x2569, 0x2566, 0x2560, 0x2550, 0x256C, 0x2567, 0x2568, 0x2564, 0x2565, 0x2559,
    0x2558, 0x2552, 0x2553, 0x256B, 0x256A, 0x2518, 0x250C, 0x2588, 0x2584, 0x258C, 0x2590, 0x2580,
    0x03B1, 0x00DF, 0x0393, 0x03C0, 0x03A3, 0x03C3, 0x00B5, 0x03C4, 0x03A6, 0x0398, 0x03A9, 0x03B4,
    0x221E, 0x03C6, 0x03B5, 0x2229, 0x2261, 0x00B1, 0x2265, 0x2264, 0x2320, 0x2321, 0x00F7, 0x2248,
    0x00B0, 0x2219, 0x00B7, 0x221A, 0x207F, 0x00B2, 0x25A0, 0x00A0};

static bool is_from_unix(const zip_record *record)
{
    return record->system == SYSTEM_UNIX || record->system == SYSTEM_MACOS;
}

/* Whether each byte above 127 belongs to a sequence of the length that its first byte announces. */
static bool looks_like_utf8(const uint8_t *text, size_t size)
{
    size_t expected = 0;
    for (size_t i = 0; i < size; i++) {
        const uint8_t byte = text[i];
        const bool continues = (byte & 0xC0) == 0x80;
        if (continues != (expected > 0) || byte == 0xC0 || byte == 0xC1 || byte > 0xF4) {
            return false;
        }
        expected = continues ? expected - 1 : byte >= 0xF0 ? 3 : byte >= 0xE0 ? 2 : byte >= 0xC0;
    }
    return expected == 0;
}

static void put_code_page_437(buffer *name, const uint8_t *text, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        const uint32_t code = text[i] < 0x80 ? text[i] : code_page_437[text[i] - 0x80];
        const size_t length = code < 0x80 ? 1 : code < 0x800 ? 2 : 3;
        uint8_t bytes[] = {(uint8_t)(0xE0 | code >> 12), (uint8_t)(0x80 | (code >> 6 & 0x3F)),
                           length == 1 ? text[i] : (uint8_t)(0x80 | (code & 0x3F))};
        bytes[1] |= length == 2 ? 0xC0 : 0;
        buffer_put(name, bytes + sizeof bytes - length, length);
    }
}

/* Many programs write UTF-8 without setting the flag, and on Unix a name is any bytes. */
static coffer_status decode_name(const zip_record *record, buffer *name)
{
    const zip_field unicode = zip_find_field(record->extra, record->extra_size, FIELD_UNICODE_PATH);
    name->size = 0;
    if (unicode.size > 5 && unicode.data[0] == 1 &&
        load32(unicode.data + 1) == crc_update(0, record->name, record->name_size)) {
        buffer_put(name, unicode.data + 5, unicode.size - 5);
    } else if ((record->flags & FLAG_UTF8) || is_from_unix(record) ||
               looks_like_utf8(record->name, record->name_size)) {
        buffer_put(name, record->name, record->name_size);
    } else {
        put_code_page_437(name, record->name, record->name_size);
    }
    buffer_put(name, "", 1);
    if (name->failed) {
        return FAIL_MEMORY();
    }
    char *text = (char *)name->data;
    /* Programs on Windows write backslashes, whichever system their records claim. */
    if (!strchr(text, '/')) {
        while ((text = strchr(text, '\\')) != NULL) {
            *text = '/';
        }
    }
    return COFFER_OK;
}

/* Zip stores what it read from a pipe or a device under that type, so those become files. */
static void decode_mode(const zip_record *record, coffer_new_entry *entry)
{
    const uint32_t attributes = record->external_attributes;
    uint32_t mode = is_from_unix(record) ? attributes >> 16 : 0;
    if (record->system == SYSTEM_DOS) {
        mode = attributes & DOS_DIRECTORY ? S_IFDIR | DEFAULT_MODE | SEARCH_BITS : DEFAULT_MODE;
        mode &= attributes & DOS_READ_ONLY ? ~WRITE_BITS : ~0U;
    }
    mode = mode != 0 ? mode : DEFAULT_MODE;
    const size_t length = strlen(entry->path);
    if (!S_ISDIR(mode) && length > 0 && entry->path[length - 1] == '/') {
        mode = (mode & 07777) | S_IFDIR | SEARCH_BITS;
    }
    entry->mode = mode & 07777;
    entry->type = S_ISDIR(mode)   ? COFFER_TYPE_DIRECTORY
                  : S_ISLNK(mode) ? COFFER_TYPE_SYMLINK
                                  : COFFER_TYPE_FILE;
}

/* A DOS time has no zone, and all unpackers take it as local time. */
static int64_t decode_dos_time(uint32_t time)
{
    struct tm parts = {.tm_year = (int)(time >> 25) + 80,
                       .tm_mon = (int)(time >> 21 & 15) - 1,
                       .tm_mday = (int)(time >> 16 & 31),
                       .tm_hour = (int)(time >> 11 & 31),
                       .tm_min = (int)(time >> 5 & 63),
                       .tm_sec = (int)(time & 31) * 2,
                       .tm_isdst = -1};
    return mktime(&parts);
}

/* A Unix time has 32 bits here. The DOS time tells whether a large one is past 2038 or negative. */
static int64_t widen_time(uint32_t time, uint32_t dos_time)
{
    const uint32_t dos_year = 1980 + (dos_time >> 25);
    return time > INT32_MAX && dos_year < 2038 ? (int64_t)time - ((int64_t)1 << 32) : time;
}

static bool find_time(zip_field extra, uint32_t *time)
{
    const zip_field times = zip_find_field(extra.data, extra.size, FIELD_TIMES);
    const zip_field old = zip_find_field(extra.data, extra.size, FIELD_OLD_UNIX);
    const bool has_mtime = times.size >= 5 && (times.data[0] & 1);
    if (has_mtime || old.size >= 8) {
        *time = load32(has_mtime ? times.data + 1 : old.data + 4);
        return true;
    }
    return false;
}

/* Reads an ID that its length in bytes precedes, and advances past it. */
static void take_id(zip_field *field, uint32_t *id)
{
    const size_t length = field->size > 0 ? field->data[0] : 0;
    if (length > 0 && length < field->size) {
        uint8_t bytes[4] = {0};
        memcpy(bytes, field->data + 1, min_size(length, sizeof bytes));
        *id = load32(bytes);
        *field = (zip_field){field->data + 1 + length, field->size - 1 - length};
    }
}

static void decode_owner(zip_field extra, coffer_new_entry *entry)
{
    const zip_field owner = zip_find_field(extra.data, extra.size, FIELD_OWNER);
    const zip_field brief = zip_find_field(extra.data, extra.size, FIELD_SHORT_OWNER);
    const zip_field old = zip_find_field(extra.data, extra.size, FIELD_OLD_UNIX);
    if (owner.size > 1 && owner.data[0] == 1) {
        zip_field ids = {owner.data + 1, owner.size - 1};
        take_id(&ids, &entry->uid);
        take_id(&ids, &entry->gid);
    } else if (brief.size >= 4 || old.size >= 12) {
        const uint8_t *ids = brief.size >= 4 ? brief.data : old.data + 8;
        entry->uid = load16(ids);
        entry->gid = load16(ids + 2);
    }
}

coffer_status zip_describe(const zip_record *record, zip_field local_extra, buffer *name,
                           coffer_new_entry *entry)
{
    const zip_field extra = {record->extra, record->extra_size};
    TRY(decode_name(record, name));
    entry->path = (const char *)name->data;
    decode_mode(record, entry);
    decode_owner(extra, entry);
    decode_owner(local_extra, entry);
    uint32_t time = 0;
    entry->mtime = find_time(local_extra, &time) || find_time(extra, &time)
                       ? widen_time(time, record->dos_time)
                       : decode_dos_time(record->dos_time);
    return COFFER_OK;
}
