/* Values in JSON, on standard output. */
#ifndef TOOL_TERMINAL_JSON_H
#define TOOL_TERMINAL_JSON_H

#include <stdbool.h>
#include <stdint.h>

static inline const char *json_bool(bool value)
{
    return value ? "true" : "false";
}

/* A quoted string, or null for NULL. Each byte that is not UTF-8 becomes U+FFFD. */
void json_string(const char *text);

/* Prints `"KEY": "NAME"` and, for a name that is not UTF-8, `, "KEY_hex": "..."` with its bytes. */
void json_name(const char *key, const char *name);

/* Prints `, "KEY": NUMBER`, with null for a number that is not known. */
void json_next_number(const char *key, uint64_t number, bool is_known);

#endif
