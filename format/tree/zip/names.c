#include "tree/zip/names.h"

#include "base/crc.h"

#define FLAG_UTF8 0x800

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
static zip_name_outcome put_name(const zip_record *record, charset *set, buffer *name)
{
    const uint8_t *text = record->name;
    const size_t size = record->name_size;
    const zip_field unicode =
        zip_find_field(record->extra, record->extra_size, ZIP_FIELD_UNICODE_PATH);
    if (unicode.size > 5 && unicode.data[0] == 1 &&
        load32(unicode.data + 1) == crc_update(0, text, size)) {
        buffer_put(name, unicode.data + 5, unicode.size - 5);
        return ZIP_NAME_CERTAIN;
    }
    const bool is_flagged = record->flags & FLAG_UTF8;
    const bool is_utf8 = looks_like_utf8(text, size);
    if (set->is_open && !(is_flagged && is_utf8) && charset_decode(set, text, size, name)) {
        return ZIP_NAME_CERTAIN;
    }
    const bool is_kept = is_flagged || is_utf8 || zip_is_from_unix(record);
    if (is_kept) {
        buffer_put(name, text, size);
    } else {
        put_code_page_437(name, text, size);
    }
    return set->is_open && !is_utf8 ? ZIP_NAME_NOT_IN_CHARSET
           : is_kept                ? ZIP_NAME_CERTAIN
                                    : ZIP_NAME_GUESSED;
}

/*
 * Whether a backslash at the end of a name marks a directory. In Shift-JIS, Big5 and GBK it may be
 * the second byte of a character, so where the set is not known only the attributes can tell.
 */
static bool final_backslash_counts(const zip_record *record, const char *name, size_t length,
                                   zip_name_outcome outcome)
{
    const bool may_be_trail_byte =
        outcome != ZIP_NAME_CERTAIN && length > 1 && (uint8_t)name[length - 2] >= 0x80;
    return !zip_has_content(record) &&
           (!may_be_trail_byte || (record->external_attributes & ZIP_DOS_DIRECTORY));
}

/* Some programs on Windows separate directories with backslashes. On Unix one is a letter. */
static void replace_backslashes(const zip_record *record, char *name, zip_name_outcome outcome)
{
    const size_t length = strlen(name);
    const bool has_unix_mode = zip_is_from_unix(record) && record->external_attributes >> 16 != 0;
    if (has_unix_mode || strchr(name, '/')) {
        return;
    }
    for (size_t i = 0; i < length; i++) {
        if (name[i] == '\\' &&
            (i + 1 < length || final_backslash_counts(record, name, length, outcome))) {
            name[i] = '/';
        }
    }
}

coffer_status zip_decode_name(const zip_record *record, charset *set, buffer *name,
                              zip_name_outcome *outcome)
{
    name->size = 0;
    *outcome = put_name(record, set, name);
    buffer_put(name, "", 1);
    if (name->failed) {
        return FAIL_MEMORY();
    }
    char *text = (char *)name->data;
    replace_backslashes(record, text, *outcome);
    for (size_t i = strlen(text); i < name->size; i++) {
        *outcome = text[i] != '\0' ? ZIP_NAME_CUT : *outcome;
    }
    return COFFER_OK;
}

coffer_status zip_decode_target(const zip_record *record, charset *set, const buffer *stored,
                                buffer *target)
{
    target->size = 0;
    if (!set->is_open || (record->flags & FLAG_UTF8) ||
        !charset_decode(set, stored->data, stored->size, target)) {
        buffer_put(target, stored->data, stored->size);
    }
    buffer_put(target, "", 1);
    return stored->failed || target->failed ? FAIL_MEMORY() : COFFER_OK;
}
