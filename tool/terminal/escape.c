#include "terminal/escape.h"

#include "terminal/utf8.h"

#include <string.h>

/* How many bytes at the start of the text need no escape. */
static size_t plain_length(const char *text)
{
    for (size_t plain = 0;;) {
        uint32_t code = 0;
        const size_t length = utf8_decode(text + plain, &code);
        if (length == 0 || code == '\\' || utf8_is_control(code)) {
            return plain;
        }
        plain += length;
    }
}

static void print_escaped_byte(FILE *stream, char byte)
{
    static const char named[] = "\\\n\r\t";
    const char *found = strchr(named, byte);
    if (found != NULL) {
        fprintf(stream, "\\%c", "\\nrt"[found - named]);
    } else {
        fprintf(stream, "\\x%02x", (unsigned char)byte);
    }
}

void escape_print(FILE *stream, const char *text)
{
    while (*text != '\0') {
        const size_t plain = plain_length(text);
        fwrite(text, 1, plain, stream);
        text += plain;
        if (*text != '\0') {
            print_escaped_byte(stream, *text++);
        }
    }
}
