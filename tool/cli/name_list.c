#include "cli/name_list.h"

#include "cli/report.h"
#include "system/io.h"
#include "terminal/utf8.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define BLANKS " \t"
#define READ_SIZE 65536
#define BYTE_ORDER_MARK 0xFEFF

typedef struct {
    size_t width; /* of a code unit: 1 for bytes as they are, 2 for UTF-16, 4 for UTF-32 */
    bool is_big_endian;
} encoding;

static bool read_all(int fd, const char *file, array *bytes)
{
    for (;;) {
        char *room = array_extend(bytes, READ_SIZE, 1);
        if (room == NULL) {
            return false;
        }
        const ssize_t count = io_read(fd, room, READ_SIZE);
        if (count < 0) {
            report_errno(STATUS_FAILED, file, "read the list of names", errno);
            return false;
        }
        bytes->count -= READ_SIZE - (size_t)count;
        if (count == 0) {
            return true;
        }
    }
}

static uint32_t unit_at(const array *bytes, size_t offset, encoding form)
{
    const uint8_t *unit = (const uint8_t *)bytes->items + offset;
    uint32_t value = 0;
    for (size_t i = 0; i < form.width; i++) {
        value = value << 8 | unit[form.is_big_endian ? i : form.width - 1 - i];
    }
    return value;
}

/* Without a byte-order mark, a wide encoding is known by a newline or by an all-Latin-1 text. */
static bool is_written_in(const array *bytes, encoding form)
{
    if (bytes->count < 2 * form.width || bytes->count % form.width != 0) {
        return false;
    }
    bool is_latin = true;
    for (size_t offset = 0; offset < bytes->count; offset += form.width) {
        const uint32_t unit = unit_at(bytes, offset, form);
        if (unit == '\n') {
            return true;
        }
        is_latin = is_latin && unit <= 0xFF;
    }
    return is_latin;
}

static encoding detect_encoding(const array *bytes)
{
    static const encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < sizeof wide / sizeof wide[0]; i++) {
        if (bytes->count >= wide[i].width && unit_at(bytes, 0, wide[i]) == BYTE_ORDER_MARK) {
            return wide[i];
        }
    }
    for (size_t i = 0; i < sizeof wide / sizeof wide[0]; i++) {
        if (is_written_in(bytes, wide[i])) {
            return wide[i];
        }
    }
    return (encoding){1, false};
}

/* Reads the character at *offset and moves past it. False if it is truncated or invalid. */
static bool take_character(const array *bytes, size_t *offset, encoding form, uint32_t *code)
{
    if (bytes->count - *offset < form.width) {
        return false;
    }
    *code = unit_at(bytes, *offset, form);
    *offset += form.width;
    if (form.width == 2 && (*code & 0xFC00) == 0xD800 && bytes->count - *offset >= 2) {
        const uint32_t low = unit_at(bytes, *offset, form);
        if ((low & 0xFC00) == 0xDC00) {
            *code = 0x10000 + ((*code & 0x3FF) << 10 | (low & 0x3FF));
            *offset += 2;
        }
    }
    return *code <= 0x10FFFF && (*code < 0xD800 || *code > 0xDFFF);
}

static bool convert_to_utf8(array *bytes, encoding form, const char *file)
{
    array converted = {0};
    bool going = true;
    for (size_t offset = 0; going && offset < bytes->count;) {
        uint32_t code = 0;
        char text[4];
        going = take_character(bytes, &offset, form, &code);
        if (going) {
            going = array_append(&converted, text, utf8_encode(code, text), 1);
        } else {
            report(STATUS_USAGE, file, "broken UTF-%zu near byte %zu; save the list as UTF-8",
                   8 * form.width, offset);
        }
    }
    array_free(bytes);
    *bytes = converted;
    return going;
}

/* Lists that were joined with cat have a byte-order mark at the start of later lines too. */
static void end_lines_with_nul(array *bytes)
{
    static const char mark[] = {'\xEF', '\xBB', '\xBF'};
    char *text = bytes->items;
    const char line_end = memchr(text, '\n', bytes->count) != NULL ? '\n' : '\r';
    for (size_t start = 0; start < bytes->count;) {
        const char *found = memchr(text + start, line_end, bytes->count - start);
        const size_t end = found != NULL ? (size_t)(found - text) : bytes->count;
        if (end - start >= sizeof mark && memcmp(text + start, mark, sizeof mark) == 0) {
            memset(text + start, 0, sizeof mark);
        }
        size_t kept = end;
        while (kept > start && text[kept - 1] == '\r') {
            kept--;
        }
        memset(text + kept, 0, end - kept + (found != NULL));
        start = end + 1;
    }
}

static bool split_lines(array *bytes, const char *file)
{
    const encoding form = detect_encoding(bytes);
    if (form.width > 1 && !convert_to_utf8(bytes, form, file)) {
        return false;
    }
    if (memchr(bytes->items, '\0', bytes->count) != NULL) {
        report(STATUS_USAGE, file, "the list holds NUL bytes; add -0 if they separate its names");
        return false;
    }
    end_lines_with_nul(bytes);
    return true;
}

bool name_list_read(const char *file, bool nul_separated, array *names)
{
    static bool has_read_stdin;
    const bool is_stdin = strcmp(file, "-") == 0;
    if (is_stdin && has_read_stdin) {
        report(STATUS_USAGE, NULL,
               "standard input can hold only one list; put the other in a file");
        return false;
    }
    has_read_stdin = has_read_stdin || is_stdin;
    const int fd = is_stdin ? STDIN_FILENO : open(file, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        report_errno(STATUS_FAILED, file, "open the list of names", errno);
        return false;
    }
    const char *shown = is_stdin ? "standard input" : file;
    const bool is_read = read_all(fd, shown, names);
    if (!is_stdin) {
        close(fd);
    }
    return is_read && (nul_separated || split_lines(names, shown)) && array_append(names, "", 1, 1);
}

size_t name_list_trim(const char *line, size_t *start)
{
    size_t end = strlen(line);
    *start = strspn(line, BLANKS);
    while (end > *start && strchr(BLANKS, line[end - 1]) != NULL) {
        end--;
    }
    if (end - *start > 2 && line[*start] == '"' && line[end - 1] == '"') {
        ++*start;
        end--;
    }
    return end - *start;
}
