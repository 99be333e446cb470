#include "tree/import/charset.h"

#include <errno.h>
#include <stdio.h>

#include "base/error.h"

#define NAME_SIZE 64

/* No byte of any character set stands for more than four characters of three bytes each. */
#define GROWTH_MAX 12

#define EXAMPLES "try one such as cp932 (Japanese), gbk, big5, cp949, cp866 or cp850"

/*
 * Windows writes its own supersets of the sets that people name. Strict Shift-JIS also has the yen
 * sign where Windows has the backslash.
 */
static const struct {
    const char *key;
    const char *name;
} aliases[] = {{"shiftjis", "cp932"}, {"sjis", "cp932"},  {"mskanji", "cp932"},
               {"gb2312", "gbk"},     {"euckr", "cp949"}, {"cp65001", "utf-8"}};

/* Keeps a name's letters, in lower case, and its digits. */
static void make_key(const char *name, char key[NAME_SIZE])
{
    size_t length = 0;
    for (; *name != '\0' && length + 1 < NAME_SIZE; name++) {
        if (*name >= 'A' && *name <= 'Z') {
            key[length++] = (char)(*name - 'A' + 'a');
        } else if ((*name >= 'a' && *name <= 'z') || (*name >= '0' && *name <= '9')) {
            key[length++] = *name;
        }
    }
    key[length] = '\0';
}

/* Turns the ways to spell a code page's number, such as "932" and "windows932", into "cp932". */
static void respell_code_page(char key[NAME_SIZE])
{
    static const char *const prefixes[] = {"", "windows", "win", "ms", "oem", "dos", "codepage"};
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        const size_t length = strlen(prefixes[i]);
        const char *number = strncmp(key, prefixes[i], length) == 0 ? key + length : "";
        if (number[0] != '\0' && number[strspn(number, "0123456789")] == '\0') {
            char respelled[NAME_SIZE];
            snprintf(respelled, sizeof respelled, "cp%.8s", number);
            make_key(respelled, key);
            return;
        }
    }
}

static const char *find_alias(const char *key)
{
    for (size_t i = 0; i < COUNT_OF(aliases); i++) {
        if (strcmp(key, aliases[i].key) == 0) {
            return aliases[i].name;
        }
    }
    return key;
}

static bool try_open(charset *set, const char *name)
{
    set->converter = iconv_open("UTF-8", name);
    set->is_open = (intptr_t)set->converter != -1;
    return set->is_open;
}

static coffer_status check_keeps_ascii(charset *set, const char *name)
{
    static const uint8_t probe[] = "Az09./\\";
    const size_t size = sizeof probe - 1;
    buffer decoded = {0};
    const bool keeps = charset_decode(set, probe, size, &decoded) && decoded.size == size &&
                       memcmp(decoded.data, probe, size) == 0;
    const bool failed = decoded.failed;
    buffer_free(&decoded);
    return failed ? FAIL_MEMORY()
           : keeps
               ? COFFER_OK
               : FAIL(COFFER_ERROR_ARGUMENT,
                      "'%.40s' does not extend ASCII, as a zip's code page does; " EXAMPLES, name);
}

coffer_status charset_open(charset *set, const char *name)
{
    char key[NAME_SIZE] = "";
    make_key(name, key);
    respell_code_page(key);
    /* To iconv, no name means the locale's set, and "//IGNORE" that bytes may be dropped. */
    const bool is_plain = key[0] != '\0' && !strchr(name, '/');
    errno = 0;
    if (is_plain && (try_open(set, find_alias(key)) || try_open(set, name))) {
        return check_keeps_ascii(set, name);
    }
    return errno == ENOMEM
               ? FAIL_MEMORY()
               : FAIL(COFFER_ERROR_ARGUMENT,
                      "'%.40s' is no character set that this machine knows; " EXAMPLES, name);
}

void charset_close(charset *set)
{
    if (set->is_open) {
        iconv_close(set->converter);
    }
    set->is_open = false;
}

bool charset_decode(charset *set, const uint8_t *text, size_t size, buffer *out)
{
    const size_t capacity = GROWTH_MAX * (size + 1);
    size_t room = capacity;
    char *from = (char *)text; /* iconv() only reads it. */
    char *to = (char *)buffer_room(out, capacity);
    iconv(set->converter, NULL, NULL, NULL, NULL);
    /* The second call gives up a last letter that waits for a combining mark. */
    if (!to || iconv(set->converter, &from, &size, &to, &room) != 0 ||
        iconv(set->converter, NULL, NULL, &to, &room) != 0) {
        return false;
    }
    out->size += capacity - room;
    return true;
}
