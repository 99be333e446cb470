/* UTF-8, whatever the locale. */
#ifndef TOOL_TERMINAL_UTF8_H
#define TOOL_TERMINAL_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Reads the character that a terminated text starts with. Returns its length, or 0 if invalid. */
size_t utf8_decode(const char *text, uint32_t *code);

/* Writes up to four bytes, and returns how many. */
size_t utf8_encode(uint32_t code, char *text);

bool utf8_is_valid(const char *text);

/* Whether a terminal would act on the character, or reorder or break the line for it. */
bool utf8_is_control(uint32_t code);

#endif
