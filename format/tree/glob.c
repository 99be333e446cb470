#include "tree/glob.h"

#include <locale.h>
#include <pthread.h>
#include <stdint.h>
#include <string.h>
#include <wctype.h>

#define CODE_POINT_MAX 0x10FFFFU
#define STRAY_BYTE_BASE 0x110000U /* a stray byte gets a number beyond all characters */
#define CLASS_NAME_MAX 8

/* Reads one character, and moves past it. */
static uint32_t take_character(const char **text)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)(*text)++;
    if (bytes[0] < 0x80) {
        return bytes[0];
    }
    const uint32_t length = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    uint32_t value = bytes[0] & (0x7FU >> length);
    uint32_t count = 1;
    for (; count < length && (bytes[count] & 0xC0) == 0x80; count++) {
        value = value << 6 | (bytes[count] & 0x3FU);
    }
    if (bytes[0] < 0xC0 || bytes[0] > 0xF4 || count < length || value < least[length] ||
        value > CODE_POINT_MAX) {
        return STRAY_BYTE_BASE + bytes[0];
    }
    *text += length - 1;
    return value;
}

static uint32_t take_escaped(const char **glob)
{
    *glob += (*glob)[0] == '\\' && (*glob)[1] != '\0';
    return take_character(glob);
}

static locale_t class_locale;

/* Where the system has no C.UTF-8, only ASCII characters belong to classes. */
static void load_class_locale(void)
{
    class_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    class_locale = class_locale ? class_locale : newlocale(LC_CTYPE_MASK, "C", (locale_t)0);
}

static bool is_in_class(const char *start, size_t length, uint32_t character)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load_class_locale);
    if (!class_locale || length > CLASS_NAME_MAX || character > CODE_POINT_MAX) {
        return false;
    }
    char name[CLASS_NAME_MAX + 1] = "";
    memcpy(name, start, length);
    return iswctype_l(character, wctype_l(name, class_locale), class_locale) != 0;
}

/* Reads a character in a set, which may also be written as [.c.] or [=c=]. */
static uint32_t take_set_character(const char **glob)
{
    const char *start = *glob;
    if (start[0] == '[' && (start[1] == '.' || start[1] == '=') && start[2] != '\0') {
        const char *end = start + 2;
        const uint32_t character = take_character(&end);
        if (end[0] == start[1] && end[1] == ']') {
            *glob = end + 2;
            return character;
        }
    }
    return take_escaped(glob);
}

/* Reads one class, range or character of a set, and tells whether it has the character. */
static bool take_set_item(const char **glob, uint32_t character)
{
    if ((*glob)[0] == '[' && (*glob)[1] == ':') {
        const char *name = *glob + 2;
        const size_t length = strspn(name, "abcdefghijklmnopqrstuvwxyz");
        if (name[length] == ':' && name[length + 1] == ']') {
            *glob = name + length + 2;
            return is_in_class(name, length, character);
        }
    }
    const uint32_t first = take_set_character(glob);
    if ((*glob)[0] != '-' || (*glob)[1] == ']' || (*glob)[1] == '\0') {
        return character == first;
    }
    ++*glob;
    const uint32_t last = take_set_character(glob);
    return character >= first && character <= last;
}

/* A bracket that is never closed stands for itself. */
static bool take_set(const char **glob, uint32_t character)
{
    const char *next = ++*glob;
    const bool is_negated = *next == '!' || *next == '^';
    next += is_negated;
    bool found = false;
    do {
        if (*next == '\0') {
            return character == '[';
        }
        found |= take_set_item(&next, character);
    } while (*next != ']');
    *glob = next + 1;
    return found != is_negated;
}

/* Moves past one character of the path and what stands for it in the glob, which is no star. */
static bool take_pair(const char **glob, const char **path)
{
    const uint32_t character = take_character(path);
    if (**glob == '?') {
        ++*glob;
        return true;
    }
    return **glob == '[' ? take_set(glob, character) : take_escaped(glob) == character;
}

static bool may_end_at(char next, glob_target target)
{
    return (next == '\0' && (target & GLOB_PATH) != 0) ||
           (next == '/' && (target & GLOB_PARENT) != 0);
}

/* The first place at which the glob's rest can match, if that starts with a plain ASCII byte. */
static const char *skip_to_candidate(const char *rest, const char *path)
{
    const bool is_plain =
        *rest != '\0' && (uint8_t)*rest < 0x80 && *rest != '?' && *rest != '[' && *rest != '\\';
    return is_plain ? strchrnul(path, *rest) : path;
}

/* A star matches anything, so after a mismatch only the latest star needs to take more. */
bool glob_matches(const char *glob, const char *path, glob_target target)
{
    const char *after_star = NULL;
    const char *star_end = NULL; /* in the path */
    for (;;) {
        if (*glob == '*') {
            after_star = glob += strspn(glob, "*");
            star_end = path = skip_to_candidate(glob, path);
        }
        if (*glob == '\0' && may_end_at(*path, target)) {
            return true;
        }
        if (*glob != '\0' && *path != '\0' && take_pair(&glob, &path)) {
            continue;
        }
        if (!after_star || *star_end == '\0') {
            return false;
        }
        take_character(&star_end);
        glob = after_star;
        star_end = path = skip_to_candidate(glob, star_end);
    }
}
