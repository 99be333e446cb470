#include "terminal/utf8.h"

/* The tables are indexed by the length of a sequence, in bytes. */
static const uint32_t lowest_code[] = {0, 0, 0x80, 0x800, 0x10000};
static const uint8_t lead_mark[] = {0, 0, 0xC0, 0xE0, 0xF0};

size_t utf8_decode(const char *text, uint32_t *code)
{
    const uint8_t *bytes = (const uint8_t *)text;
    *code = bytes[0];
    if (*code < 0x80) {
        return 1;
    }
    if (*code < 0xC0 || *code >= 0xF8) {
        return 0;
    }
    const size_t length = *code < 0xE0 ? 2 : *code < 0xF0 ? 3 : 4;
    *code -= lead_mark[length];
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80) {
            return 0;
        }
        *code = *code << 6 | (bytes[i] & 0x3FU);
    }
    const bool is_surrogate = *code >= 0xD800 && *code <= 0xDFFF;
    return *code < lowest_code[length] || *code > 0x10FFFF || is_surrogate ? 0 : length;
}

size_t utf8_encode(uint32_t code, char *text)
{
    size_t length = 4;
    while (code < lowest_code[length]) {
        length--;
    }
    for (size_t i = length - 1; i > 0; i--, code >>= 6) {
        text[i] = (char)(0x80 | (code & 0x3F));
    }
    text[0] = (char)(lead_mark[length] | code);
    return length;
}

bool utf8_is_valid(const char *text)
{
    uint32_t code = 0;
    for (size_t length = 0; *text != '\0'; text += length) {
        length = utf8_decode(text, &code);
        if (length == 0) {
            return false;
        }
    }
    return true;
}

bool utf8_is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7F && code <= 0x9F) || (code >= 0x2028 && code <= 0x202E) ||
           (code >= 0x2066 && code <= 0x2069);
}
