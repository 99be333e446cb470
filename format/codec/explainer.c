#include "codec/explainer.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define LINE_SIZE 256

static void send_line(explainer *out, const char *line)
{
    if (out->status == COFFER_OK) {
        out->status = out->line(out->context, line);
    }
}

void explain_end(explainer *out)
{
    if (out->section_lines > EXPLAIN_SECTION_LINES) {
        char notice[LINE_SIZE];
        snprintf(notice, sizeof notice, "  ... cut: %zu more lines are not shown",
                 out->section_lines - EXPLAIN_SECTION_LINES);
        send_line(out, notice);
    }
    out->section_lines = 0;
}

void explain_section(explainer *out, const char *title)
{
    explain_end(out);
    send_line(out, "");
    send_line(out, title);
}

void explain_line(explainer *out, const char *format, ...)
{
    if (++out->section_lines > EXPLAIN_SECTION_LINES) {
        return;
    }
    char line[LINE_SIZE] = "  ";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + 2, sizeof line - 2, format, arguments);
    va_end(arguments);
    send_line(out, line);
}

static size_t escape_byte(uint8_t byte, char to[5])
{
    static const char special[] = "\n\r\t\\\"";
    const char *found = byte ? strchr(special, byte) : NULL;
    if (found) {
        return (size_t)snprintf(to, 5, "\\%c", "nrt\\\""[found - special]);
    }
    return (size_t)snprintf(to, 5, byte >= ' ' && byte <= '~' ? "%c" : "\\x%02x", byte);
}

shown_bytes explain_bytes(const uint8_t *data, size_t size)
{
    shown_bytes shown = {""};
    size_t length = 0;
    for (size_t i = 0; i < size; i++) {
        if (length + 4 + sizeof "..." > sizeof shown.text) {
            memcpy(shown.text + length, "...", sizeof "...");
            break;
        }
        length += escape_byte(data[i], shown.text + length);
    }
    return shown;
}
